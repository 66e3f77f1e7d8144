"""P(wait > x) to its relative digits, for laws that no chain of phases holds. Nothing here comes from the product."""

from collections import Counter
from functools import cache

import numpy as np

from independent.convolution import moves_of
from independent.quadrature import curve_of, tanh_sinh
from independent.scenario import rates_of
from independent.truth import ClockTruth


class TailsOfAtoms(ClockTruth):
    """Looking back from a customer, the wait exceeds x just when, for some r, r services exceed r gaps by more."""

    slack, tail_slack = 1e-13, 1e-12

    def __init__(self, scenario):
        self.scenario, self.top, self.rates = scenario, scenario.k + scenario.m, rates_of(scenario.arrivals, scenario.m)

    def wait_tail(self, customer, x):
        gaps = max(customer - self.scenario.k, 0)
        rates = (0, *self.rates[::-1][:gaps])  # by the number of gaps yet to look back over
        moves = cache(lambda span: moves_of(rates, np.array([float(span)]))[0])
        total, laws = 0, {0: np.eye(gaps + 1)[gaps]}  # by the sum of the services, where no r has served yet
        for r in range(1, customer):
            before, laws, is_over = laws, Counter(), np.arange(gaps + 1) <= max(gaps - r, 0)
            for work, law in before.items():
                for weight, part in self.scenario.service:
                    more = work + part.mean
                    later = float(weight) * law @ moves(max(more - x, 0) - max(work - x, 0))
                    exceeds = is_over & (more > x)
                    total += later[exceeds].sum()
                    laws[more] += later * ~exceeds
        return total


class TailsOfPowers(ClockTruth):
    """Pareto or Lomax service, with up to two ahead who are there at the start. x is at least twice the scale."""

    slack, tail_slack = 1e-12, 1e-11

    def __init__(self, scenario):
        assert scenario.k <= 2 and scenario.m == 1
        self.scenario, self.top, (self.part,) = scenario, scenario.k + 1, scenario.service.parts
        self.curve, self.rule = curve_of(self.part), tanh_sinh(1 / 24)

    def _one_exceeds(self, y):
        return (1 + (y - float(self.curve.start)) / float(self.part.scale)) ** -float(self.part.shape)

    def _two_exceed(self, y):
        """Both exceed half of y, or just one does."""
        start, y = float(self.curve.start), y[:, None]
        within = self.curve.cdf(y / 2 - start)
        shorter = np.minimum(start + self.curve.quantile(np.minimum(within * self.rule.nodes, 1 - 1e-16)), y / 2)
        return self._one_exceeds(y[:, 0] / 2) ** 2 + 2 * (within * self._one_exceeds(y - shorter)) @ self.rule.weights

    def wait_tail(self, customer, x):
        if customer == 1:
            return 0
        exceeds = self._one_exceeds if customer == 2 else self._two_exceed
        if customer <= self.scenario.k:
            return exceeds(np.array([float(x)]))[0]
        gaps = -np.log(self.rule.nodes) / rates_of(self.scenario.arrivals, 1)[1]
        return self.rule.weights @ exceeds(float(x) + gaps)
