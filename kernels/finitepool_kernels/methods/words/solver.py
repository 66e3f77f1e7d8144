"""Solves a job in words where the plan says so, and leaves each value that falls short to the engine."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, groupby, pairwise, product, starmap

import numpy as np

from finitepool_kernels.methods.shared.solver import Nodes, Solver
from finitepool_kernels.methods.words.chain import GammaBlock
from finitepool_kernels.methods.words.effort import Effort, octave_of
from finitepool_kernels.methods.words.plan import Rung, WordsPlan, may_serve
from finitepool_kernels.methods.words.reader import WordsReader
from finitepool_kernels.methods.words.series import series_of
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.printing import finish, finish_all, lacks
from finitepool_kernels.numbers.results import SPARE_DIGITS, Answers, Goal, Result
from finitepool_kernels.quantities.job import Job

ATTEMPTS = 4  # at one block
DEEPER = 12  # nats, beyond those that an attempt lacked


class WordsFirst(Solver):
    """`engine` is the solver of the same quantities by `transforms`."""

    method = "words"

    def __init__(self, reader: type[WordsReader], engine: Solver) -> None:
        self.reader, self.engine = reader, engine

    def plan(self, job: Job) -> WordsPlan | None:
        """None if all is left to the engine."""
        seconds = self.engine.seconds(job)
        if not may_serve(job, seconds) or not self.reader.takes(job):
            return None
        plan = WordsPlan(self.reader(job), self.engine.seconds, seconds)
        return plan if plan.rungs else None

    def methods(self, job: Job) -> dict[str, set[str]]:
        if not (plan := self.plan(job)):
            return self.engine.methods(job)
        return {name: {self.method, self.engine.method} if plan.left else {self.method} for name in job.quantities}

    def seconds(self, job: Job) -> float:
        return plan.seconds if (plan := self.plan(job)) else self.engine.seconds(job)

    def memory(self, job: Job) -> float:
        rungs = plan.rungs if (plan := self.plan(job)) else []
        return max((guess.memory for rung in rungs for guess in rung.guesses), default=self.engine.memory(job))

    def solve(self, job: Job, nodes: Nodes) -> Answers:
        return Solution(plan).answers(self.engine) if (plan := self.plan(job)) else self.engine.answer(job)

    def recompute(self, job: Job) -> Answers:
        return self.engine.recompute(job)


class Solution:
    """`results` has a row for each γ, and a column for each distinct place. The known values come last, in reverse."""

    def __init__(self, plan: WordsPlan) -> None:
        self.plan, self.reader, self.job = plan, plan.reader, plan.reader.job
        self.goal = Goal(self.job.accuracy.digits)
        places = [own for by_cell in self.reader.places().values() for own in by_cell]
        self.spans = list(starmap(slice, pairwise(accumulate(map(len, places), initial=0))))  # by quantity and cell
        self.columns = np.concatenate(places)
        is_read = self.columns >= 0
        self.wanted, self.columns[is_read] = np.unique(self.columns[is_read], return_inverse=True)

        self.results = np.empty((len(plan.gammas), len(self.wanted) + len(self.reader.known)), object)
        self.is_found = np.zeros(self.results.shape, bool)
        for value, place in self.reader.known.items():
            self.results[:, place], self.is_found[:, place] = _row([finish(value, self.goal)]), True
        for rung in plan.rungs if len(self.wanted) else ():
            with suppress(ComputationError):  # the engine may still manage, or else will say why not
                self._climb(rung)

    def _climb(self, rung: Rung) -> None:
        """A larger γ mostly has smaller values, so a block starts as deep as the one before had to go."""
        needs = {own for guess, _ in groupby(rung.guesses) for own in guess.needs}
        for law, centre in {(law, need.centre) for law, need in needs}:
            own = [need for other, need in needs if (other, need.centre) == (law, centre)]
            series_of(law, centre, max(need.length for need in own), max(need.bits for need in own))
        extra = 0.0
        for rows, effort in rung.blocks():
            extra += self._solve(rows, effort._replace(depths=tuple(depth + extra for depth in effort.depths)))

    def _solve(self, rows: list[int], effort: Effort) -> float:
        """The nats by which it had to deepen the cuts, if that gave every value."""
        deepened, gammas = 0.0, self.plan.gammas
        for attempt in range(ATTEMPTS):
            lacking = self._attempt(rows, effort)
            short = np.flatnonzero(lacking > 0).tolist()
            if not short:
                return deepened
            # A value lost in its error says nothing of its size. What a deeper cut has not mended is rounding.
            is_lost = lacking[short] > (self.goal.digits + SPARE_DIGITS) * math.log2(10)
            depths = np.array(effort.depths)[short]
            more = np.where(is_lost, depths, lacking[short] * math.log(2) + DEEPER)
            words = effort.words + bool(attempt and not is_lost.any())
            rows, deepened = [rows[i] for i in short], deepened + more.max()
            guesses = [
                self.plan.guess(octave_of(gammas[i]), len(rows), depth, words)
                for i, depth in zip(rows, depths + more, strict=True)
            ]
            if max(own.seconds + own.once if own else math.inf for own in guesses) > self.plan.engine_seconds(rows):
                break
            effort = Effort(max(own.words for own in guesses if own), tuple(own.depth for own in guesses if own))
        return 0.0

    def _attempt(self, rows: list[int], effort: Effort) -> np.ndarray:
        """Keep each value that has its digits. By γ, the most bits that any other lacks."""
        estimates = self.reader.read(GammaBlock([self.plan.gammas[i] for i in rows], effort), self.wanted)
        lacking = np.where(self.is_found[rows, : len(self.wanted)], -math.inf, lacks(estimates, self.goal))
        lanes, columns = np.nonzero((lacking <= 0) & (lacking > -math.inf))
        where = np.array(rows)[lanes], columns
        self.results[where], self.is_found[where] = _row(finish_all(estimates[lanes, columns], self.goal)), True
        return np.asarray(lacking.max(axis=1))

    def answers(self, engine: Solver) -> Answers:
        results, is_found = self.results[:, self.columns], self.is_found[:, self.columns]
        for row in np.flatnonzero(~is_found.all(axis=1)).tolist():
            self._hand_over(engine, row, results[row], is_found[row])
        spans, grid = iter(self.spans), self.job.grid
        return {
            quantity.name: [results[:, next(spans)].reshape(quantity.shape(cell, grid)) for cell in self.job.cells]
            for quantity in self.reader.quantities
        }

    def _hand_over(self, engine: Solver, row: int, results: np.ndarray, is_found: np.ndarray) -> None:
        """Fill in one γ's results, from a job with just the quantities and cells that lack some."""
        job = self.plan.job_at([row])
        spans = dict(zip(product(job.quantities, range(len(job.cells))), self.spans, strict=True))
        short = [key for key, span in spans.items() if not is_found[span].all()]
        names, cells = (tuple(dict.fromkeys(own)) for own in zip(*short, strict=True))
        found = engine.answer(replace(job, quantities=names, cells=tuple(job.cells[i] for i in cells)))
        for name in names:
            for cell, values in zip(cells, found[name], strict=True):
                np.copyto(results[spans[name, cell]], values.ravel(), where=~is_found[spans[name, cell]])


def _row(results: Iterable[Result]) -> np.ndarray:
    return np.fromiter(results, object)
