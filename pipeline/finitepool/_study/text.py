"""Text for people to read: aligned tables, and users' own words made safe to print."""

from __future__ import annotations

from collections.abc import Container, Sequence


def aligned(rows: Sequence[Sequence[str]], flush_right: Container[int]) -> list[str]:
    """The lines of a table. Columns that are not named in `flush_right` are set flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if i in flush_right else str.ljust for i in range(len(widths))]
    return ["  ".join(pads[i](text, widths[i]) for i, text in enumerate(row)).rstrip() for row in rows]


def one_line(text: str) -> str:
    """With line breaks and control characters replaced, so that it can stand in a comment or a label."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def unit_of(time_unit: str | None, power: int) -> str:
    """Empty where the quantity has no unit, or the study names none."""
    if not time_unit or not power:
        return ""
    return f"{'1/' if power < 0 else ''}{time_unit}{'' if abs(power) == 1 else f'^{abs(power)}'}"


def with_unit(name: str, time_unit: str | None, power: int) -> str:
    return f"{name} ({unit})" if (unit := unit_of(time_unit, power)) else name
