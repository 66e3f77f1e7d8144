"""Best books, as tables for the terminal and as CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from itertools import cycle
from typing import NamedTuple, TextIO

from finitepool._reports.digits import Printed, correct_digits, in_one_form
from finitepool._reports.export import as_text, error_bound
from finitepool._study.clock import Clock
from finitepool._study.text import aligned, one_line, with_unit
from finitepool_kernels import books, spell

DIGITS, COST_DIGITS, TIME_DIGITS = 4, 7, 6
LOOSE = (
    "the lower bound is further than 1e-4 of the cost from it, though it holds; a larger max_nodes may close the gap"
)
MEASURES = {"wait": "mean wait", "idle": "idle time", "overtime": "overtime", "lost": "customers lost", "cost": "cost"}

Column = tuple[str, Sequence[str]]  # its heading, and its cells


class Units(NamedTuple):
    time_unit: str | None
    clock: Clock | None

    def length(self, number: str) -> str:
        unit = one_line(self.time_unit or "")
        return f"{number} {unit.removesuffix('s') if number == '1' and len(unit) > 2 else unit}".rstrip()

    def heading(self, measure: str) -> str:
        return with_unit(MEASURES[measure], self.time_unit, int(measure not in ("lost", "cost")))


def verdict(best: books.Best) -> str:
    opening = f"It costs {_cost(best)}"
    if best.lower_bound is None:
        return f"{opening}. It is a local optimum, with no bound: a quite different book may cost less."
    return f"{opening}, and no book costs less than {_bound(best)}."


def weights_of(costs: books.Costs) -> dict[str, str]:
    return {name: spell(getattr(costs, name)) for name in books.WEIGHTS if name != "overtime" or costs.t is not None}


def aim(costs: books.Costs, units: Units, varying: Iterable[str] = ()) -> str:
    """What the book is best for."""
    terms = [f"{name} = {weight}" for name, weight in weights_of(costs).items() if name not in varying]
    if costs.t is not None:
        terms.append(f"t = {units.clock.label(costs.t) if units.clock else spell(costs.t)}")
    slots = f"on slots of {units.length(spell(costs.slot))}" if costs.slot else "at free times"
    return ", ".join([*terms, slots])


def named_scores(best: books.Best, rivals: books.Rivals) -> dict[str, books.Score]:
    return {"this one": best.score, **named_usual(rivals.usual), "the best equal slots": rivals.equal_slots}


def named_usual(usual: books.Usual) -> dict[str, books.Score]:
    return {"the study's own": usual.own, "Bailey's rule": usual.baileys_rule}


def book_report(problem: books.Problem, best: books.Best, rivals: books.Rivals, units: Units) -> str:
    times, scores = best.score.times, named_scores(best, rivals)
    bookings = [
        ("booking", [str(number) for number in range(1, len(times) + 1)]),
        *([("kind", _kinds(problem))] if problem.model.kinds else []),
        ("time", _on_the_clock(times, units.clock)) if units.clock else _in_numbers(times, units),
        _column(units.heading("wait"), rivals.waits, DIGITS),
    ]
    first, *later = rivals.equal_slots.times
    gap = units.length(f"{float(later[0] - first):.{TIME_DIGITS}g}") if later else ""
    parts = [
        f"{'A good' if best.lower_bound is None else 'The best'} book for {aim(problem.costs, units)}\n{verdict(best)}",
        _table(bookings),
        _table([("book", list(scores)), *_measures(list(scores.values()), units)]),
    ]
    return "\n\n".join(parts + [f"The best equal slots are {gap} apart."] * bool(gap))


def frontier_report(problems: Sequence[books.Problem], found: Sequence[books.Best], units: Units) -> str:
    varying = varying_weights(problems)
    columns = [(name, [weights_of(own.costs)[name] for own in problems]) for name in varying]
    bounds = [_bound(best) for best in found if best.lower_bound is not None]
    title = "The best books" if bounds else "Good books, each a local optimum with no bound,"
    table = [*columns, *_measures([best.score for best in found], units), *[("lower bound", bounds)] * bool(bounds)]
    return f"{title} for {aim(problems[0].costs, units, varying)}\n\n{_table(table)}"


def varying_weights(problems: Sequence[books.Problem]) -> list[str]:
    return [name for name in books.WEIGHTS if len({getattr(own.costs, name) for own in problems}) > 1]


def write_book(
    file: TextIO, problem: books.Problem, best: books.Best, waits: Sequence[books.Inexact], units: Units
) -> None:
    """One row to a booking."""
    times, results = best.score.times, [books.as_result(own) for own in waits]
    columns = {
        "booking": [str(number) for number in range(1, len(times) + 1)],
        "kind": _kinds(problem) if problem.model.kinds else None,
        "time": [repr(float(time)) for time in times],
        "clock": [units.clock.label(time) for time in times] if units.clock else None,
        "wait_mean": [own.text for own in results],
        "error": [error_bound(own.log10_error) for own in results],
        "unit": [as_text(units.time_unit or "")] * len(times),
    }
    _write(file, {name: cells for name, cells in columns.items() if cells})


def write_frontier(file: TextIO, problems: Sequence[books.Problem], found: Sequence[books.Best], units: Units) -> None:
    """One row to a book."""
    columns = {f"{name}_weight": [repr(float(getattr(own.costs, name))) for own in problems] for name in books.WEIGHTS}
    for measure, amounts in _amounts([best.score for best in found]).items():
        results = [books.as_result(own) for own in amounts]
        columns[measure] = [own.text for own in results]
        columns[f"{measure}_error"] = [error_bound(own.log10_error) for own in results]
    columns["lower_bound"] = ["" if best.lower_bound is None else repr(best.lower_bound) for best in found]
    columns["unit"] = [as_text(units.time_unit or "")] * len(found)
    for number, times in enumerate(zip(*(best.score.times for best in found), strict=True), 1):
        columns[f"time_{number}"] = [repr(float(time)) for time in times]
    _write(file, columns)


def _write(file: TextIO, columns: Mapping[str, Sequence[str]]) -> None:
    csv.writer(file, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])


def _kinds(problem: books.Problem) -> list[str]:
    """A name starts with a letter, so no spreadsheet takes it for a formula."""
    return [kind.name for kind, _ in zip(cycle(problem.model.booked_kinds), problem.bookings)]


def _amounts(scores: Sequence[books.Score]) -> dict[str, list[books.Inexact]]:
    """By measure, without those that say nothing."""
    amounts = {measure: [getattr(own, measure) for own in scores] for measure in MEASURES}
    if not any(own.value for own in amounts["lost"]):
        del amounts["lost"]
    return {measure: own for measure, own in amounts.items() if own[0] is not None}


def _measures(scores: Sequence[books.Score], units: Units) -> list[Column]:
    each = _amounts(scores).items()
    return [_column(units.heading(name), own, COST_DIGITS if name == "cost" else DIGITS) for name, own in each]


def _column(heading: str, amounts: Sequence[books.Inexact], digits: int) -> Column:
    results = map(books.as_result, amounts)
    cells, error = in_one_form([Printed(own.text, own.log10_error) for own in results], digits)
    return f"{heading} {error}".rstrip(), cells


def _table(columns: Sequence[Column]) -> str:
    rows = zip(*([one_line(heading), *cells] for heading, cells in columns), strict=True)
    flush_right = [i for i, (heading, _) in enumerate(columns) if heading in ("booking", *books.WEIGHTS)]
    return "\n".join(aligned(list(rows), flush_right))


def _on_the_clock(times: Sequence[Fraction], clock: Clock) -> list[str]:
    """To the nearest second."""
    labels = [clock.label(round(time * clock.unit) / clock.unit) for time in times]
    if all(label.count(":") == 1 for label in labels):
        return labels
    return [label if label.count(":") > 1 else f"{label[:5]}:00{label[5:]}" for label in labels]


def _in_numbers(times: Sequence[Fraction], units: Units) -> Column:
    return with_unit("time", units.time_unit, 1), [f"{float(time):.{TIME_DIGITS}g}" for time in times]


def _cost(best: books.Best) -> str:
    cost = books.as_result(best.score.cost)
    return correct_digits(cost.text, cost.log10_error, COST_DIGITS)


def _bound(best: books.Best) -> str:
    """Rounded down, so that it still holds, and to no more digits than the cost, so that it never seems above that."""
    digits = len(Decimal(_cost(best).partition("±")[0]).as_tuple().digits)
    return f"{Context(digits, ROUND_FLOOR).create_decimal(best.lower_bound or 0):g}"
