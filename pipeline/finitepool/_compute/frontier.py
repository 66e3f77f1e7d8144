"""The best book for each of several weights, on the workers."""

from __future__ import annotations

from collections.abc import Sequence

from finitepool._compute.calls import Failure, FindBook
from finitepool._compute.options import RunOptions
from finitepool_kernels import ComputationError, Job, books


def best_books(problems: Sequence[books.Problem], options: RunOptions) -> list[books.Best]:
    found: dict[int, books.Best] = {}
    with options.start(min(options.processes, len(problems))) as workers:
        for ticket, own in enumerate(problems):
            workers.submit(ticket, FindBook(Job(own.model, own.accuracy, ("best_book",), (own.cell,), {}), own.costs))
        while len(found) < len(problems):
            for ticket, outcome in workers.collect():
                if not isinstance(outcome, books.Best):
                    reason = outcome.reason if isinstance(outcome, Failure) else "it was given up"
                    raise ComputationError(f"the search for the best book failed: {reason}")
                found[ticket] = outcome
    return [found[ticket] for ticket in range(len(problems))]
