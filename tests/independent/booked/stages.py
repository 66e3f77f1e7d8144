"""Books with mixtures of Erlang laws, from the chain of the number present and the phase."""

from functools import cached_property

import numpy as np

from independent.booked.book import Book
from independent.phases import ROUNDING, WaitsByStages, work_in_hand


class BookOfStages(WaitsByStages, Book):
    slack = ROUNDING

    @property
    def work(self):
        return work_in_hand(self.service, self.top)

    def _follow(self, allowed):
        """Laws [case, state] just before and after each booking. Each case keeps only the states that it allows."""
        law = allowed * self.work.idle
        for j, show in enumerate(self.shows, 1):
            before = law @ self.work.moves(self.gap(j)) if j > 1 else law
            law = allowed * (show * before @ self.work.join + (1 - show) * before)
            yield before, law

    @cached_property
    def _laws(self):
        return list(self._follow(1))

    @cached_property
    def found(self):
        return [before for before, _ in self._laws]

    def _shortfall(self, customer, x, own_service, power):
        if not power:
            return self.wait_cdf(customer, x, own_service)
        law = self.met(customer, own_service)
        return float(x) - (law - law @ self.work.moves(x)) @ self.work.moment(1)

    def _pmf(self, t):
        due, since = self._due(t)
        law = self._laws[due - 1][1] @ self.work.moves(since) if due else self.work.idle
        return np.bincount(self.work.present, law)[: self.top + 1]

    @cached_property
    def _peaks(self):
        *_, (_, law) = self._follow(self.work.present <= np.arange(self.top)[:, None])
        return law.sum(axis=1)

    def peak_cdf(self, most):
        return self._peaks[most] if most < self.top else 1
