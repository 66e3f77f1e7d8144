"""What state a store is in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from finitepool._compute.messages import counted, spoken_size, spoken_time
from finitepool._compute.plan import Plan
from finitepool._display import html_table, panel
from finitepool._store.store import Store
from finitepool._store.values import Status

MOST_REASONS = 20  # of failures, that are shown


@dataclass(frozen=True)
class Report:
    """Counts of values, which the command and the docs call cells."""

    done: int = 0
    pending: int = 0
    failed: int = 0
    short: int = 0  # finished, with fewer digits than were asked for
    complete: bool = False
    failures: Mapping[str, str] = field(default_factory=dict)  # the reason, by place
    quantities: Mapping[str, Report] = field(default_factory=dict, repr=False)  # the four counts for each
    computed: int = 0  # by this run; in a dry run, those that it would compute
    nodes_computed: int = 0  # blocks of transform values
    nodes_reused: int = 0
    tasks: int = 0  # in a dry run
    size: int = 0  # in a dry run: about the bytes of the finished store, nodes aside
    seconds: float = 0.0  # in a dry run: about how long the run would take
    workers: int = 0  # in a dry run: on so many workers
    memory: int = 0  # in a dry run: about the bytes that each would need
    methods: Mapping[str, list[str]] = field(default_factory=dict, repr=False)  # in a dry run: those of each quantity

    def _repr_html_(self) -> str:
        counts = (
            [name, *(f"{count:,}" for count in (own.done, own.pending, own.failed, own.short))]
            for name, own in (self.quantities or {"all": self}).items()
        )
        return panel(
            self._headline(),
            html_table(["quantity", "done", "pending", "failed", "short of digits"], counts),
            html_table(["failed", "reason"], list(self.failures.items())[:MOST_REASONS]),
        )

    def _headline(self) -> str:
        if self.workers:  # a dry run
            return (
                f"{counted(self.computed, 'cell')} to compute: about {spoken_time(self.seconds)} on "
                f"{counted(self.workers, 'worker')} with {spoken_size(self.memory)} each, "
                f"for a store of about {spoken_size(self.size)}"
            )
        state = "Complete" if self.complete else "Not complete"
        return f"{state}; computed {counted(self.computed, 'cell')}" if self.computed else state


def _counted(states: Counter[Status]) -> Report:
    done, pending = states[Status.ESTIMATED] + states[Status.PROVED], states[Status.PENDING] + states[Status.STALE]
    return Report(done, pending, states[Status.FAILED], states[Status.SHORT])


def report_on(store: Store) -> Report:
    census = store.census()
    total = _counted(sum(census.values(), Counter()))
    complete = not total.pending and not total.failed
    if complete and store.layout.study.horizon:
        complete = not Plan(store.layout, store, "auto", None).tiles
    return Report(
        total.done,
        total.pending,
        total.failed,
        total.short,
        complete,
        failures={} if complete else store.failures.read(),
        quantities={name: _counted(states) for name, states in census.items()},
    )
