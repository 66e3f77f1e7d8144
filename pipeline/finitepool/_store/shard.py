"""One share of a study, for runs that split the work with no scheduler between them."""

from __future__ import annotations

import re
from dataclasses import dataclass

from finitepool_kernels import InputError, shown


@dataclass(frozen=True)
class Shard:
    """Shards take turns over the tiles, so that each chunk has one writer."""

    turn: int  # from 0
    count: int

    @classmethod
    def read(cls, text: object) -> Shard:
        found = re.fullmatch(r"(\d{1,7})/([1-9]\d{0,6})", str(text))
        if not found or int(found[1]) > int(found[2]):
            raise InputError(
                f"shard is {shown(text)}; write I/N, with I from 1 to N (or from 0 to N - 1), such as 3/10"
            )
        index, count = int(found[1]), int(found[2])
        return cls((index - 1) % count, count)

    @property
    def tag(self) -> str:
        """In the names of the files that this shard alone writes."""
        return f"{self.turn + 1}of{self.count}"


TAG = r"\d+of\d+"


def own_file(stem: str, suffix: str, shard: Shard | None) -> str:
    return f"{stem}.{shard.tag}{suffix}" if shard else stem + suffix


def files_of_all(stem: str, suffix: str, names: list[str]) -> list[str]:
    """Those among `names` that `own_file` gives, for any shard or none."""
    pattern = re.compile(rf"{re.escape(stem)}(\.{TAG})?{re.escape(suffix)}")
    return sorted(filter(pattern.fullmatch, names))
