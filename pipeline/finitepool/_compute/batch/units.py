"""Sizes and walltimes, as the users of batch systems write them."""

from __future__ import annotations

import re

from finitepool._compute.batch.systems import HOUR, MINUTE, BatchSystem

DAY = 24 * HOUR
MEBIBYTE = 2**20
PREFIXES = "KMGT"


def read_size(value: object) -> int | None:
    """In bytes. `4GB` counts in thousands, as in dask. `4G` counts in 1024s, and `4000` is in MiB, as in Slurm."""
    pattern = r"(?P<number>\d{1,12}(\.\d{1,9})?) ?((?P<prefix>[KMGT])(?P<suffix>I?B)?)?"
    if not (found := re.fullmatch(pattern, str(value).upper(), re.ASCII)):
        return None
    base = 1000 if found["suffix"] == "B" else 1024
    unit = base ** (1 + PREFIXES.index(found["prefix"])) if found["prefix"] else MEBIBYTE
    return round(float(found["number"]) * unit)


def read_directive_size(value: str, bare_unit: str) -> int | None:
    """In bytes. Batch systems count in 1024s, even in `8gb`."""
    if not (found := re.fullmatch(r"(\d{1,15}(?:\.\d{1,9})?)([BKMGT]?)I?B?", value.upper(), re.ASCII)):
        return None
    number, unit = found.groups()
    return round(float(number) * 1024 ** (1 + PREFIXES.find(unit or bare_unit)))


def read_walltime(value: object, system: BatchSystem) -> int | None:
    """In seconds. With fewer than three fields and no days, it means what it does to the batch system."""
    pattern = r"((?P<days>\d{1,3})-)?(?P<clock>\d{1,7}(:[0-5]\d){0,2})"
    if not (found := re.fullmatch(pattern, str(value), re.ASCII)):
        return None
    fields = [int(field) for field in found["clock"].split(":")]
    is_short = len(fields) < 3 and not found["days"]
    units = system.short_walltimes[len(fields) - 1] if is_short else (HOUR, MINUTE, 1)
    return DAY * int(found["days"] or 0) + sum(field * unit for field, unit in zip(fields, units, strict=False))


def clock(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}:{seconds % MINUTE:02}"
