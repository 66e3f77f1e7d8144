"""Gives each question to a route, and gathers the answers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from finitepool_kernels.numbers.printing import finish
from finitepool_kernels.numbers.results import Answers, Goal, Result, Value
from finitepool_kernels.quantities.declaration import Needs, Nodes, Quantity, Solver, quantities_of
from finitepool_kernels.quantities.direct import count_values
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.timed.case import FIXED_DIMS, Case, Question
from finitepool_kernels.quantities.timed.route import Asked, Declined, Route, Waiting

SECONDS_TO_PRINT = 2e-5  # one value


class Open(NamedTuple):
    """A question that has no answer yet."""

    route: int  # the place of the route that has it
    progress: object = None


Ledger: TypeAlias = dict[Question, list[Result] | Open]  # all that is known of one case
Batches: TypeAlias = dict[object, dict[str, None]]  # keys of nodes, each once, by the work that they share


def choose(routes: Sequence[Route], question: Question, first: int = 0) -> int:
    """The place of the first route that serves the question to its digits. The last serves all that is left."""
    for place, route in enumerate(routes[first:-1], first):
        if route.serves(question) and route.goal(question).digits <= route.most_digits(question):
            return place
    return len(routes) - 1


class TimedSolver(Solver):
    def __init__(self, *routes: type[Route]) -> None:
        """The routes come in order of preference."""
        self.route_types = routes

    def routes(self, case: Case) -> list[Route]:
        return [route_type(case) for route_type in self.route_types]

    def solve(self, job: Job, nodes: Nodes) -> Answers | Needs:
        cases = [Case(job, cell, nodes.stored) for cell in job.cells]
        earlier = cast(list[Ledger] | None, nodes.memo)
        ledgers, batches = [], []
        for i, case in enumerate(cases):
            routes = self.routes(case)
            ledger = dict(earlier[i]) if earlier else _begin(case, routes)
            batches += [tuple(keys) for keys in _advance(routes, ledger, nodes.texts).values()]
            ledgers.append(ledger)
        if batches:
            return Needs(batches, ledgers)
        return {
            quantity.name: [_gather(case, quantity, ledger) for case, ledger in zip(cases, ledgers, strict=True)]
            for quantity in quantities_of(job)
        }

    def seconds(self, job: Job) -> float:
        working = sum(route.seconds(questions) for route, questions in self._shares(job))
        return working + SECONDS_TO_PRINT * count_values(job)

    def memory(self, job: Job) -> float:
        return max((route.memory(questions) for route, questions in self._shares(job)), default=0)

    def _shares(self, job: Job) -> Iterator[tuple[Route, list[Question]]]:
        """Each route that is chosen, with its questions."""
        for cell in job.cells:
            case = Case(job, cell)
            routes = self.routes(case)
            ledger = _begin(case, routes)
            for place, route in enumerate(routes):
                if asked := _asked_of(place, ledger):
                    yield route, [question for question, _ in asked]

    def goal(self, case: Case, question: Question) -> Goal:
        routes = self.routes(case)
        return routes[choose(routes, question)].goal(question)

    def values(self, case: Case, question: Question) -> list[Value]:
        """One answer, for another route to build on. Its nodes are computed here."""
        routes, nodes = self.routes(case), dict[str, str]()
        state = Open(choose(routes, question))
        while True:
            route = routes[state.route]
            outcome = route.answer([Asked(question, state.progress)], nodes)[question]
            if isinstance(outcome, Declined):
                state = Open(choose(routes, question, first=state.route + 1))
            elif isinstance(outcome, Waiting):
                state = Open(state.route, outcome.progress)
                for keys in outcome.batches.values():
                    nodes |= route.compute_nodes(keys)
            else:
                return outcome

    def compute_nodes(self, job: Job, keys: Sequence[str]) -> dict[str, str]:
        texts: dict[str, str] = {}
        for cell in job.cells:
            for route in self.routes(Case(job, cell)):
                texts |= route.compute_nodes(keys)
        return texts


def _begin(case: Case, routes: Sequence[Route]) -> Ledger:
    questions = (question for quantity in quantities_of(case.job) for question in case.questions(quantity))
    return {question: Open(choose(routes, question)) for question in questions}


def _asked_of(place: int, ledger: Ledger) -> list[Asked]:
    unanswered = ((question, state) for question, state in ledger.items() if isinstance(state, Open))
    return [Asked(question, state.progress) for question, state in unanswered if state.route == place]


def _advance(routes: Sequence[Route], ledger: Ledger, nodes: Mapping[str, str]) -> Batches:
    """Take each open question as far as the nodes allow, and list those still needed."""
    batches: Batches = defaultdict(dict)
    for place, route in enumerate(routes):
        asked = _asked_of(place, ledger)
        outcomes = route.answer(asked, nodes) if asked else {}
        for question, outcome in outcomes.items():
            if isinstance(outcome, Declined):
                ledger[question] = Open(choose(routes, question, first=place + 1))
            elif isinstance(outcome, Waiting):
                ledger[question] = Open(place, outcome.progress)
                for shared, keys in outcome.batches.items():
                    batches[place, shared] |= dict.fromkeys(keys)
            else:
                goal = route.goal(question)
                ledger[question] = [finish(value, goal) for value in outcome]
    return batches


def _gather(case: Case, quantity: Quantity, ledger: Ledger) -> np.ndarray:
    """Answers come by question first, and are then turned to the order of the quantity's dimensions."""
    answers = (cast(list[Result], ledger[question]) for question in case.questions(quantity))
    results = np.fromiter((result for answer in answers for result in answer), dtype=object)
    sizes = dict(zip(quantity.dims, quantity.shape(case.cell, case.job.grid), strict=True))
    order = [dim for dim in FIXED_DIMS if dim in sizes] + [dim for dim in sizes if dim not in FIXED_DIMS]
    return results.reshape([sizes[dim] for dim in order]).transpose([order.index(dim) for dim in sizes])
