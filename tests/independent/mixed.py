"""Random pools, as a mixture of the truths of fixed ones. Nothing here comes from the product."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

from independent.scenario import chances_of
from independent.truth import Truth

LEAST_CHANCE = 1e-90  # of an endless pool. Its last customers are conditioned on events almost as rare
NEGLIGIBLE_SHARE = 1e-18


class Mixed(Truth):
    """`chances` has that of each (k, m), and `truth_of(k, m)` is built only if its share matters."""

    def __init__(self, chances, truth_of, negligible=0):
        self.chances = {pool: chance for pool, chance in chances.items() if chance}
        self.negligible, self._truth_of, self._built, self._allowed = negligible, truth_of, {}, 0
        self._shares = cache(self._shares_for)
        self.top = max(sum(pool) for pool, _ in self._relevant(self.chances))

    @classmethod
    def of(cls, scenario, truth_of):
        """In floats. `truth_of` takes a scenario with fixed pools."""
        pairs = product(*(chances_of(pool, LEAST_CHANCE).items() for pool in (scenario.k, scenario.m)))
        chances = {(k, m): p * q for (k, p), (m, q) in pairs}
        mixed = cls(chances, lambda k, m: truth_of(replace(scenario, k=k, m=m)), NEGLIGIBLE_SHARE)
        mixed.scenario = scenario
        return mixed

    @property
    def slack(self):
        return max((truth.slack for truth in self._built.values()), default=0)

    def _relevant(self, chances):
        least = self.negligible * sum(chances.values())
        return [(pool, chance) for pool, chance in chances.items() if chance > least]

    def _truth(self, pool):
        if pool not in self._built:
            self._built[pool] = self._truth_of(*pool)
        return self._built[pool]

    def _shares_for(self, customers):
        """(share, truth) of each pool: given that a customer comes, or by how many come of "all", or plainly."""
        least = 1 if customers == "all" else customers or 0
        weighted = []
        for pool, chance in self._relevant({pool: p for pool, p in self.chances.items() if sum(pool) >= least}):
            truth, counted = self._truth(pool), range(1, sum(pool) + 1) if customers == "all" else [customers]
            weighted.append((chance * sum(map(truth.comes, counted)) if customers else chance, truth))
        total = sum(weight for weight, _ in weighted)
        return [(weight / total, truth) for weight, truth in weighted]

    def value(self, name, at):
        shares = self._shares("all" if name.startswith("overall_") else at.get("customer"))
        if not shares:
            return None
        values = [truth.value(name, at) for _, truth in shares]
        if math.inf in values:
            return math.inf
        allowances = [truth.allowance(name, own, at) for (_, truth), own in zip(shares, values, strict=True)]

        def mean_of(values):
            return sum(share * own for (share, _), own in zip(shares, values, strict=True))

        self._allowed = mean_of(allowances)
        if "variance" not in name:
            return mean_of(values)
        means = [truth.value(name.replace("variance", "mean"), at) for _, truth in shares]
        mean = mean_of(means)
        between = mean_of([(own - mean) ** 2 for own in means])
        self._allowed += 10 * self.slack * between
        return mean_of(values) + between

    def allowance(self, name, expected, at):
        return self._allowed
