"""The rows that `where` selects."""

from __future__ import annotations

import re
from collections import Counter
from datetime import datetime
from decimal import Decimal

from finitepool._study.files import folded
from finitepool._study.samples.column import Records, listed
from finitepool._study.samples.recipe import Where
from finitepool._study.samples.sheet import Field, Unusable
from finitepool_kernels import InputError

PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,30})([.,]0+|\.\d{1,30})?")


def matching(table: Records, where: Where, notices: list[str]) -> Records:
    """Those that have one of the values under each of the headings."""
    for heading, values in where:
        fields = [field for _, field in table.column(heading).fields]
        counts = Counter(fields)
        text_of = {field: _comparable(field) for field in counts}
        for value in values:
            if _comparable(value) not in text_of.values():
                found = listed([_shown(field) for field, _ in counts.most_common()])
                raise InputError(f"no row that is selected has {value!r} under {heading!r}; choose from {found}")
        wanted = set(map(_comparable, values))
        if counts[""] and "" not in wanted:
            notices.append(f"{counts['']:,} row(s) have nothing under {heading!r}, and are left out")
        rows = [row for row, field in zip(table.rows, fields, strict=True) if text_of[field] in wanted]
        table = table._replace(rows=rows)
    return table


def _shown(field: Field) -> str:
    if isinstance(field, datetime):
        return str(field).removesuffix(" 00:00:00")
    return field.shown if isinstance(field, Unusable) else str(field)


def _comparable(field: Field) -> str | Decimal:
    """Letter case and spacing do not count, and 1 is 1.0."""
    text = folded(_shown(field))
    return Decimal(text.replace(",", ".")) if PLAIN_NUMBER.fullmatch(text) else text
