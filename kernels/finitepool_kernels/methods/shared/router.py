"""The solver for quantities that follow `time_digits`: it gives each question to a route, and gathers the answers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from finitepool_kernels.methods.shared.case import FIXED_DIMS, Case, Question
from finitepool_kernels.methods.shared.direct import count_values
from finitepool_kernels.methods.shared.route import Asked, Declined, Route, Waiting
from finitepool_kernels.methods.shared.solver import Needs, Nodes, Solver
from finitepool_kernels.numbers.memory import reuse_freed_memory
from finitepool_kernels.numbers.printing import finish
from finitepool_kernels.numbers.results import Answers, Goal, Result, Value
from finitepool_kernels.quantities.declaration import QUANTITIES, Quantity, quantities_of
from finitepool_kernels.quantities.dimensions import grid_of
from finitepool_kernels.quantities.job import Job

SECONDS_TO_PRINT = 2e-5  # one value


class Open(NamedTuple):
    """A question that has no answer yet."""

    route: int  # the place of the route that has it
    progress: object = None


class Ledger(NamedTuple):
    """All that is known of one case."""

    results: dict[Question, list[Result]]
    unanswered: dict[Question, Open]


class Advance(NamedTuple):
    answered: dict[Question, tuple[list[Value], Goal]]
    unanswered: dict[Question, Open]
    batches: dict[tuple[int, Hashable], dict[str, None]]  # keys of nodes, each once, by their route and shared work


def choose(routes: Sequence[Route], question: Question, first: int = 0) -> int:
    """The place of the first route that serves the question to its digits. The last serves all that is left."""
    for place, route in enumerate(routes[first:-1], first):
        if route.serves(question) and route.goal(question).digits <= route.most_digits(question):
            return place
    return len(routes) - 1


class Router(Solver):
    follows_time_digits = True

    def __init__(self, *routes: Callable[[Case], Route | None]) -> None:
        """The routes come in order of preference. One that has nothing for a case may give None."""
        self.route_types = routes
        self._waiting: tuple[Job, list[Route]] | None = None  # the job whose nodes were last asked for, and its routes

    def routes(self, case: Case) -> list[Route]:
        return [route for route_type in self.route_types if (route := route_type(case))]

    def solve(self, job: Job, nodes: Nodes) -> Answers | Needs:
        reuse_freed_memory()
        self._waiting = None
        cases = [Case(job, cell, nodes.stored) for cell in job.cells]
        earlier = cast(list[Ledger] | None, nodes.memo)
        ledgers, batches = [], []
        for i, case in enumerate(cases):
            routes = self.routes(case)
            ledger = earlier[i] if earlier else Ledger({}, _begin(case, routes))
            step = _advance(routes, ledger.unanswered, nodes.texts)
            finished = {own: [finish(value, goal) for value in values] for own, (values, goal) in step.answered.items()}
            ledgers.append(Ledger(ledger.results | finished, step.unanswered))
            batches += [tuple(keys) for keys in step.batches.values()]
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
            unanswered = _begin(case, routes)
            for place, route in enumerate(routes):
                if asked := _asked_of(place, unanswered):
                    yield route, [question for question, _ in asked]

    def methods(self, job: Job) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {name: set() for name in job.quantities}
        for route, questions in self._shares(job):
            for question in questions:
                found[question.quantity.name].add(route.method_for(question))
        return found

    def cautions(self, job: Job) -> list[str]:
        return [caution for route, questions in self._shares(job) for caution in route.cautions(questions)]

    def fans_out(self, job: Job) -> bool:
        return any(route.fans_out for route, _ in self._shares(job))

    def route_for(self, case: Case, question: Question) -> Route:
        routes = self.routes(case)
        return routes[choose(routes, question)]

    def goal(self, case: Case, question: Question) -> Goal:
        return self.route_for(case, question).goal(question)

    def time_digits(self, job: Job) -> int:
        """Those asked for, or else the default for the laws of the job's cells."""
        return min(self.goal(Case(job, cell), Question(QUANTITIES["wait_cdf"])).digits for cell in job.cells)

    def compute_nodes(self, job: Job, keys: Sequence[str]) -> dict[str, str]:
        """A job asks for many batches in a row, which share all that its routes know of their lines."""
        reuse_freed_memory()
        waiting = self._waiting
        if not waiting or waiting[0] != job:
            self._waiting = waiting = job, [route for cell in job.cells for route in self.routes(Case(job, cell))]
        return {key: text for route in waiting[1] for key, text in route.compute_nodes(keys).items()}


class FloatRouter(Router):
    """For routes that have only floats, and so no engine to give a second opinion."""

    def recompute(self, job: Job) -> Answers:
        """With one more digit."""
        return self.answer(replace(job, accuracy=replace(job.accuracy, time_digits=self.time_digits(job) + 1)))


class Inquiry:
    """Answers for another route to build on. Their nodes are computed here, and kept for its later questions."""

    def __init__(self, solver: Router, case: Case, nodes: dict[str, str] | None = None) -> None:
        """Inquiries about one cell may share their `nodes`."""
        self.case, self.routes, self.nodes = case, solver.routes(case), {} if nodes is None else nodes

    def value(self, question: Question) -> list[Value]:
        return self.values([question])[question]

    def values(self, questions: Sequence[Question]) -> dict[Question, list[Value]]:
        unanswered = {question: Open(choose(self.routes, question)) for question in questions}
        found: dict[Question, list[Value]] = {}
        while unanswered:
            step = _advance(self.routes, unanswered, self.nodes)
            for (place, _), keys in step.batches.items():
                self.nodes |= self.routes[place].compute_nodes(list(keys))
            found |= {question: values for question, (values, _) in step.answered.items()}
            unanswered = step.unanswered
        return found


def _begin(case: Case, routes: Sequence[Route]) -> dict[Question, Open]:
    questions = (question for quantity in quantities_of(case.job) for question in case.questions(quantity))
    return {question: Open(choose(routes, question)) for question in questions}


def _asked_of(place: int, unanswered: Mapping[Question, Open]) -> list[Asked]:
    return [Asked(question, state.progress) for question, state in unanswered.items() if state.route == place]


def _advance(routes: Sequence[Route], unanswered: Mapping[Question, Open], nodes: Mapping[str, str]) -> Advance:
    """Take each question as far as the nodes allow."""
    step = Advance({}, dict(unanswered), defaultdict(dict))
    for place, route in enumerate(routes):
        asked = _asked_of(place, step.unanswered)
        outcomes = route.answer(asked, nodes) if asked else {}
        for question, outcome in outcomes.items():
            if isinstance(outcome, Declined):
                step.unanswered[question] = Open(choose(routes, question, first=place + 1))
            elif isinstance(outcome, Waiting):
                step.unanswered[question] = Open(place, outcome.progress)
                for shared, keys in outcome.batches.items():
                    step.batches[place, shared] |= dict.fromkeys(keys)
            else:
                step.answered[question] = outcome, route.goal(question)
                del step.unanswered[question]
    return step


def _gather(case: Case, quantity: Quantity, ledger: Ledger) -> np.ndarray:
    """Answers come by question first, and are then turned to the order of the quantity's dimensions."""
    answers = (ledger.results[question] for question in case.questions(quantity))
    results = np.fromiter((result for answer in answers for result in answer), dtype=object)
    sizes = dict(zip(quantity.dims, quantity.shape(case.cell, grid_of(case.job, case.cell)), strict=True))
    order = [dim for dim in FIXED_DIMS if dim in sizes] + [dim for dim in sizes if dim not in FIXED_DIMS]
    return results.reshape([sizes[dim] for dim in order]).transpose([order.index(dim) for dim in sizes])
