"""What PBS and SGE are asked for after -l, where dask-jobqueue's own list would not have the study's memory."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from finitepool._compute.batch.settings import ClusterSettings, last_match
from finitepool._compute.batch.systems import PBS, SGE
from finitepool._compute.batch.units import MEBIBYTE


class Amendment(NamedTuple):
    """To dask-jobqueue's header."""

    dropped: list[str]  # the starts of its lines
    added: list[str]  # directives


def amend_resources(settings: ClusterSettings, configured: str | None) -> Amendment:
    """`configured` is the user's resource-spec."""
    if settings.system is PBS:
        return _for_pbs(settings, configured or f"select=1:ncpus={settings.cores}")
    if settings.system is SGE:
        return _for_sge(settings, configured or "")
    return Amendment([], [])


def _for_pbs(settings: ClusterSettings, usual: str) -> Amendment:
    if usual.startswith("select=") and last_match(r"\b(select|nodes)=", settings.directives):
        return Amendment(["#PBS -l select="], [])
    wanted = _with_the_studys_memory(usual, settings)
    if wanted.startswith("select=1:") and last_match(PBS.memory_directive, settings.directives):
        wanted = re.sub(r":(?=\w+=)", ",", wanted.removeprefix("select=1:"))  # PBS Pro refuses mem beside a select
    return _replaced(usual, wanted, settings)


def _for_sge(settings: ClusterSettings, usual: str) -> Amendment:
    """dask-jobqueue asks SGE for neither cores nor memory."""
    dropped, added = _replaced(usual, _with_the_studys_memory(usual, settings), settings)
    asked = (*settings.directives, usual)
    if settings.cores > 1 and not last_match(r"(?<!\S)-pe\s", asked):
        added.append(f"-pe smp {settings.cores}")
    if not last_match(SGE.memory_directive, asked):
        added.append(f"-l h_vmem={_size(settings, for_each_core=True)}")
    return Amendment(dropped, added)


def _with_the_studys_memory(resources: str, settings: ClusterSettings) -> str:
    """Or with none, if a directive sets it."""

    def resized(found: re.Match[str]) -> str:
        return f"{found[0].partition('=')[0]}={_size(settings, bool(found['each']))}"

    pattern = settings.system.memory_directive
    if last_match(pattern, settings.directives):
        return re.sub(f"[:,]?{pattern}", "", resources).lstrip(",")
    return re.sub(pattern, resized, resources) if "memory" in settings.given else resources


def _replaced(usual: str, wanted: str, settings: ClusterSettings) -> Amendment:
    if wanted == usual:
        return Amendment([], [])
    return Amendment([f"{settings.system.directive_prefix} -l {usual}"], [f"-l {wanted}"] if wanted else [])


def _size(settings: ClusterSettings, for_each_core: bool) -> str:
    mebibytes = math.ceil(settings.memory / (settings.cores if for_each_core else 1) / MEBIBYTE)
    return f"{mebibytes}MB" if settings.system is PBS else f"{mebibytes}M"
