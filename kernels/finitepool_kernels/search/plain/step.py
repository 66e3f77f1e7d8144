"""The step of the lattice on which the bound is found: the services' own, or else one that blurs them little."""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.shared.steps import step_of
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.exact import ZERO, common_divisor
from finitepool_kernels.search.plain.recursion import LatticeCost
from finitepool_kernels.search.plain.sketch import FAR, Sketch
from finitepool_kernels.search.problem import Problem, round_below

EASY_PASS, HARDEST_PASS = 1e6, 2e7  # entries, at the default `max_nodes`
FEW_ATOMS, MOST_TRIED = 300, 2_000_000  # for which a step near them all is sought; and the steps times the atoms


def fine_lattice(problem: Problem, sketch: Sketch, fine: float, enough: float) -> LatticeCost:
    """Its blur is a `fine` share of the cost if that is easy, and otherwise `enough`, if that can be afforded."""
    costs, laws = problem.costs, problem.model.laws_in(problem.cell).values()
    slot = costs.slot or ZERO
    mark = slot or (costs.t or ZERO if costs.overtime else ZERO)  # which should lie on the lattice
    exact = ZERO if any(law.densities for law in laws) else common_divisor([step_of(laws), mark])
    # On slots every plane takes many passes, and a finer lattice brings the times no nearer.
    entries = (sketch.widest + float(slot)) * max(len(sketch.times), 8)
    easy, finest = entries / EASY_PASS * (8 if slot else 1), entries / (HARDEST_PASS * problem.effort)
    reach = 1.25 * sketch.times[-1] + 4 * FAR * sketch.spread + 4 * float(slot)
    wanted = max(finest, sketch.spread / 50)
    while True:
        step = exact if exact >= max(finest, min(easy, wanted / 4)) else _step_below(wanted, laws, slot, mark)
        cost = LatticeCost(problem, step, math.ceil(reach / step) + 1)
        share = cost.whole_blur / sketch.value if sketch.value > problem.nothing else 0
        tried = min(wanted, float(step))
        if step == exact or share <= fine or (share <= enough and tried <= 2 * easy) or wanted <= finest:
            return cost
        for_fine, for_enough = (0.9 * tried * math.sqrt(goal / share) for goal in (fine, enough))
        wanted = max(finest, min(0.9 * tried, max(for_fine, min(easy, for_enough))))


def _step_below(wanted: float, laws: Collection[Law], slot: Fraction, mark: Fraction) -> Fraction:
    """A round part of the first length that is long enough. A slot that is shorter is as good as free times."""
    if 0 < slot < wanted:
        return slot * math.floor(wanted / slot)
    atoms = [atom for law in laws for atom in law.atoms]
    if (grain := common_divisor([step_of(laws), mark])) >= wanted / 2:
        return grain * round_below(min(1.0, wanted / grain))
    if 0 < len(atoms) <= FEW_ATOMS:
        return _nearest_to(np.array(atoms, float), wanted, mark if mark >= wanted else round_below(1e4 * wanted))
    for grain in (slot or step_of(laws), mark):
        if grain >= wanted / 2:
            return grain * round_below(min(1.0, wanted / grain))
    return round_below(wanted)


def _nearest_to(atoms: np.ndarray, wanted: float, grain: Fraction) -> Fraction:
    """The part of the grain, from about the step wanted up, that blurs these atoms least."""
    most = math.ceil(grain / wanted)
    counts = np.arange(max(1, most // 2, most - MOST_TRIED // len(atoms)), most + 1)
    shares = np.outer(counts / float(grain), atoms[:, 0]) % 1
    return grain / int(counts[np.argmin((shares * (1 - shares) * atoms[:, 1]).max(axis=1) / counts)])
