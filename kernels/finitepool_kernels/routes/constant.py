"""Constant service D in clock time, exactly.

    Z(t) = k + arrivals by t,  for t < D            Z(t + D) = (Z(t) - 1)⁺ + arrivals in (t, t + D]

A state is a matrix of probabilities, by level (present + remaining) and by the number yet to arrive.
"""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

import numpy as np

from finitepool_kernels.model.arrivals import Arrivals
from finitepool_kernels.model.laws import build_law
from finitepool_kernels.numbers.arithmetic import Arithmetic, Matrix
from finitepool_kernels.routes.setting import Setting
from finitepool_kernels.routes.spectrum import spectrum_of
from finitepool_kernels.routes.start import Start
from finitepool_kernels.routes.tables import table

KEPT_PHASES = 16


class ConstantService:
    """Ask for times in rising order: a time carries on from the last one a whole number of services before it."""

    def __init__(self, ar: Arithmetic, service: Fraction, arrivals: Arrivals, start: Start) -> None:
        self.ar, self.service, self.start, self.m = ar, service, start, max(start.m)
        self.spectrum = spectrum_of(arrivals, self.m)
        self._transitions = lru_cache(maxsize=4)(self._compute_transitions)
        self._latest: dict[Fraction, tuple[int, np.ndarray]] = {}  # by phase, the least recent first

    def at(self, t: Fraction) -> np.ndarray:
        steps, phase = divmod(t, self.service)
        latest = self._latest.pop(phase, None)
        done, state = latest if latest and latest[0] <= steps else (0, self._arrive(self._initial(), phase))
        for _ in range(steps - done):
            state = self._arrive(self._depart(state), self.service)
        self._latest = dict([*self._latest.items(), (phase, (steps, state))][-KEPT_PHASES:])
        return state

    def closed_at(self, t: Fraction, later: Fraction) -> np.ndarray:
        """The state at t + later, where later < D, had nobody arrived after t."""
        if t + later < self.service:
            return self.at(t)
        return self._arrive(self._depart(self.at(t + later - self.service)), self.service - later)

    def _initial(self) -> np.ndarray:
        state = np.zeros((self.start.top + 1, self.m + 1), dtype=object)
        for level in range(self.start.top + 1):
            for m, chance in self.start.at_level(level):
                state[level, m] = chance
        return state

    def _depart(self, state: np.ndarray) -> np.ndarray:
        after, idle = np.zeros_like(state), np.arange(self.m + 1)
        after[:-1] = np.tril(state[1:])
        after[idle, idle] += state[idle, idle]
        return after

    def _arrive(self, state: np.ndarray, duration: Fraction) -> np.ndarray:
        if not duration:
            return state
        reached = [level for level, row in enumerate(state) if any(type(chance) is not int for chance in row)]
        after = np.zeros_like(state)
        after[reached] = self.ar.product(
            self.ar.matrix(state[reached] + self.ar.number(0)), self._transitions(duration)
        )
        return np.tril(after)

    def _compute_transitions(self, duration: Fraction) -> Matrix:
        """exp(Q duration): the table w of a service of that length."""
        law = build_law({"distribution": "deterministic", "mean": duration})
        setting = Setting(self.ar, law, self.spectrum, Fraction(0))
        w = table(setting, setting.beta)
        return self.ar.matrix(np.concatenate([w.row(n, 0), self.ar.zeros(self.m - n)]) for n in range(self.m + 1))
