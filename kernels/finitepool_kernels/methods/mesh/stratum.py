"""What either process gives for a fixed k and some of the m. Each answer is an expectation on those outcomes alone."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple, Protocol

from finitepool_kernels.methods.shared.inexact import Headcount, Inexact
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.exact import ZERO


class Scope(NamedTuple):
    """What a pass must be ready for."""

    time: Fraction = ZERO  # the last at which the queue is read
    length: Fraction = ZERO  # the longest wait or workload
    whole_day: bool = False  # it must follow every arrival
    counts: frozenset[Fraction] = frozenset()  # the times of pmfs
    times: frozenset[Fraction] = frozenset()  # and those of mean times
    laws: bool = False  # of waits, of the workload, or of the closing time

    def covers(self, other: Scope) -> bool:
        return self.joined(other) == self

    def joined(self, other: Scope) -> Scope:
        return Scope(
            max(self.time, other.time),
            max(self.length, other.length),
            self.whole_day or other.whole_day,
            self.counts | other.counts,
            self.times | other.times,
            self.laws or other.laws,
        )


class Stratum(Protocol):
    """Those of a customer are on the outcomes in which that customer comes, too."""

    def counts(self, t: Fraction) -> Headcount: ...

    def done(self, t: Fraction) -> Inexact: ...

    def workload_mean(self, t: Fraction) -> Inexact: ...

    def workload_cdf(self, t: Fraction, x: Fraction) -> Inexact: ...

    def idle_mean(self, t: Fraction) -> Inexact: ...

    def overtime(self, t: Fraction) -> Inexact: ...

    def closing_moment(self, order: int, about: float) -> Inexact: ...

    def peak(self, bound: int) -> Inexact: ...

    def comes(self, customer: int) -> float: ...

    def ahead(self, customer: int, law: Law) -> float:
        """The mean number with a law who come before this customer."""

    def longest_wait(self, customer: int) -> Fraction | None:
        """Asked only where the laws of all who may come before have a longest time."""

    def moment(self, customer: int, with_service: bool, order: int, about: float) -> Inexact: ...

    def cdf(self, customer: int, with_service: bool, x: Fraction) -> Inexact: ...

    def tail(self, customer: int, x: Fraction) -> Inexact: ...

    def transform(self, customer: int, alpha: complex) -> Inexact: ...
