"""What a quantity may hold beyond the nodes of its lines, for each event that moves it by 1."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

from finitepool_kernels.methods.inversion.digits import frequency_of, over_octaves
from finitepool_kernels.methods.inversion.in_t.lines import Channel, Lines
from finitepool_kernels.methods.inversion.ripples.links import Frequency
from finitepool_kernels.methods.inversion.ripples.paths import ClockPaths, WaitPaths
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.results import Rough
from finitepool_kernels.quantities.declaration import Reads


class Hidden:
    """The work at t is at most x when every critical path ends by t + x. So its law has their ripples in t and in x."""

    def __init__(self, lines: Lines) -> None:
        self.lines, self.case = lines, lines.case
        self._paths, self._at = cache(self._make_paths), cache(self._size_at)
        self.in_t = cache(self._in_t)
        self._of_new_work = cache(self._size_of_new_work)

    def _in_t(self, channel: Channel, t: Fraction, size: int) -> Rough:
        setup = self.lines.setup(channel)
        # A departure moves the joint law whether or not those who wait bring atoms.
        with_atoms = not setup.without_atoms or channel.quantity.reads is Reads.JOINT_LAW

        def size_above(omega: Fraction) -> float:
            frequency = frequency_of(self.case, setup.line, omega, self._last_time(channel))
            now = self._at(setup.truncation, frequency, with_atoms, t, t, channel.quantity.reads is Reads.DONE)
            later = self._at(setup.truncation, frequency, not setup.without_atoms, t + channel.x, t) if channel.x else 0
            return later + (now if not channel.x or channel.quantity.reads is Reads.JOINT_LAW else 0)

        return over_octaves(size_above, setup.line.reach(size), channel.question.curve.derivative)

    def in_x(self, channel: Channel, t: Fraction, size: int) -> Rough:
        setup, line = self.lines.setup(channel), self.lines.inner_line(channel)

        def size_above(omega: Fraction) -> float:
            frequency = frequency_of(self.case, line, omega, self._last_time(channel))
            ending = self._at(setup.truncation, frequency, not setup.without_atoms, t + channel.x, t)
            return ending + self._of_new_work(setup.truncation, frequency, channel.x)

        return over_octaves(size_above, line.reach(size), channel.question.curve.derivative)

    def _last_time(self, channel: Channel) -> Fraction:
        return self.lines.setup(channel).line.last_time + channel.x

    def _make_paths(self, truncation: Truncation, frequency: Frequency, with_atoms: bool) -> ClockPaths:
        return ClockPaths(self.case.model, truncation, frequency, with_atoms)

    def _size_at(
        self,
        truncation: Truncation,
        frequency: Frequency,
        with_atoms: bool,
        time: Fraction,
        arrived_by: Fraction,
        last_only: bool = False,
    ) -> float:
        return self._paths(truncation, frequency, with_atoms).size_at(time, arrived_by, last_only)

    def _size_of_new_work(self, truncation: Truncation, frequency: Frequency, x: Fraction) -> float:
        """That of a busy period that began just before t, as a customer who came at t would wait for it."""
        if not truncation.m:
            return 0
        paths = WaitPaths(self.case.model, 0, truncation.m, frequency, is_kept=[False, False])
        return paths.size_of_work_at(x)
