"""The door to the kernels: check a job, guess its cost, and solve it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from finitepool_kernels.choice import WITH_RULES, answer, offer_of, offered, parts_of
from finitepool_kernels.inversion.line import probe_times
from finitepool_kernels.methods.shared.direct import count_values
from finitepool_kernels.methods.shared.router import Router
from finitepool_kernels.methods.shared.solver import Needs, Nodes
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.results import Answers
from finitepool_kernels.quantities.declaration import QUANTITIES, Family, Quantity, quantities_of
from finitepool_kernels.quantities.dimensions import grid_of
from finitepool_kernels.quantities.job import Accuracy, Job

__all__ = [
    "Answers",
    "Needs",
    "answer",
    "cautions",
    "check",
    "compute_nodes",
    "cost",
    "family_of",
    "fans_out",
    "follows_time_digits",
    "grid_of",
    "memory",
    "methods",
    "probe_times",
    "recompute",
    "solve",
    "time_digits",
]


def check(job: Job) -> None:
    """Raise InputError unless each quantity is defined for the job's model, pools and engine."""
    for solver, part in parts_of(job):
        solver.check(part)
    for quantity in quantities_of(job):
        _check_quantity(job, quantity)


def _check_quantity(job: Job, quantity: Quantity) -> None:
    if job.model.rule and quantity.name not in WITH_RULES:
        raise InputError(
            f"quantities has {quantity.name}, which the state-dependent model does not define; remove the rules, "
            f"or choose from {', '.join(offered(job.model))}"
        )
    random = [name for name in quantity.pool if any(not isinstance(getattr(cell, name), int) for cell in job.cells)]
    if random and not quantity.family.random_pools:
        raise InputError(
            f"quantities has {quantity.name}, which needs a fixed {random[0]}, and {random[0]} is random; "
            "give it fixed values, or leave the quantity out"
        )
    if quantity.check:
        quantity.check(job)


def family_of(model: Model, name: str) -> Family:
    """The quantities of one family can share a job."""
    return offer_of(model, name).family or QUANTITIES[name].family


def follows_time_digits(model: Model, name: str) -> bool:
    """Or else it follows `digits`."""
    return offer_of(model, name).solver.follows_time_digits


def time_digits(model: Model, accuracy: Accuracy, cells: Iterable[Cell]) -> int:
    """Those asked for, or else the default for these cells' laws."""
    router = offer_of(model, "wait_cdf").solver
    assert isinstance(router, Router)
    return min(router.time_digits(Job(model, accuracy, (), (cell,), {})) for cell in cells)


def methods(job: Job) -> dict[str, set[str]]:
    """The names of those that each quantity will take."""
    return {name: own for solver, part in parts_of(job) for name, own in solver.methods(part).items()}


def cautions(job: Job) -> list[str]:
    """What is known beforehand to fall short or to fail, each with its remedy."""
    return list(dict.fromkeys(caution for solver, part in parts_of(job) for caution in solver.cautions(part)))


def fans_out(job: Job) -> bool:
    """Whether `solve` will ask for nodes."""
    return any(solver.fans_out(part) for solver, part in parts_of(job))


def cost(job: Job) -> float:
    """Rough seconds on one core."""
    return sum(solver.seconds(part) for solver, part in parts_of(job))


def memory(job: Job) -> float:
    """Rough peak bytes of one worker, beyond its imports."""
    results = count_values(job) * (400 + 4 * job.accuracy.digits)
    return results + max(solver.memory(part) for solver, part in parts_of(job))


def solve(
    job: Job, nodes: Mapping[str, str] | None = None, memo: object = None, stored: frozenset[str] = frozenset()
) -> Answers | Needs:
    """Answer a job of one family, or say which nodes that needs. Call again with those too, and the memo.

    On the first call, `stored` has the keys of the nodes that can be had without computing them.
    """
    answers: Answers = {}
    for solver, part in parts_of(job):
        found = solver.solve(part, Nodes(nodes or {}, stored, memo))
        if isinstance(found, Needs):
            return found
        answers |= found
    return answers


def compute_nodes(job: Job, keys: Sequence[str]) -> dict[str, str]:
    """The text of each block of one batch that `solve` asked for."""
    return {key: text for solver, part in parts_of(job) for key, text in solver.compute_nodes(part, keys).items()}


def recompute(job: Job) -> Answers:
    """A second opinion: in mpmath where the method has engines, and otherwise to more digits."""
    return {name: own for solver, part in parts_of(job) for name, own in solver.recompute(part).items()}
