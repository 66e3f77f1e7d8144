"""Solves jobs at clock times: directly where a route allows, and otherwise from nodes that it asks for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.results import Answers, Result, finish
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.clock.direct import COUNTS, Question, solve_directly, uniformized_times
from finitepool_kernels.quantities.clock.inverted.lines import Layout, constant_service
from finitepool_kernels.quantities.clock.inverted.reader import Inverter, Sizes
from finitepool_kernels.quantities.declaration import Needs, Quantity, quantities_of
from finitepool_kernels.quantities.job import Job

Progress = dict[Question, list[Result] | Sizes | None]  # answers, or the nodes to try next


def solve(job: Job, nodes: Mapping[str, str], memo: Any) -> Answers | Needs:
    progress: list[Progress] = [dict(own) for own in memo] if memo else [_begin(job, cell) for cell in job.cells]
    batches = [
        batch for cell, own in zip(job.cells, progress, strict=True) for batch in _advance(job, cell, own, nodes)
    ]
    if batches:
        return Needs(batches, progress)
    return {
        q.name: [_gather(job, q, *pair) for pair in zip(job.cells, progress, strict=True)] for q in quantities_of(job)
    }


def _questions(job: Job, quantity: Quantity) -> Iterator[Question]:
    xs: Any = job.grid["x"] if "x" in quantity.dims else (None,)
    return (Question(quantity.name, t.real, x) for t in job.grid["t"] for x in xs)


def _begin(job: Job, cell: Cell) -> Progress:
    layout = Layout(job, cell)
    questions = list(dict.fromkeys(question for q in quantities_of(job) for question in _questions(job, q)))
    found = solve_directly(layout, questions)
    return {q: [finish(value, layout.goal_of(q.name)) for value in found[q]] if q in found else None for q in questions}


def _advance(job: Job, cell: Cell, progress: Progress, nodes: Mapping[str, str]) -> list[tuple[str, ...]]:
    """Take each open question as far as the nodes allow, and list those still needed."""
    waiting = [question for question, state in progress.items() if not isinstance(state, list)]
    if not waiting:
        return []
    layout = Layout(job, cell)
    inverter = Inverter(layout, nodes)
    for name, t, x in sorted(waiting, key=lambda question: question.t):
        found = inverter.invert(name, x, t, progress[Question(name, t, x)])  # type: ignore[arg-type]
        done = found if isinstance(found, Sizes) else [finish(value, layout.goal_of(name)) for value in found]
        progress[Question(name, t, x)] = done
    return [tuple(keys) for keys in inverter.missing.values()]


def _gather(job: Job, quantity: Quantity, cell: Cell, progress: Any) -> np.ndarray:
    """Answers come by t, then x, then any other dimension; x is stored last."""
    results = np.fromiter((result for q in _questions(job, quantity) for result in progress[q]), dtype=object)
    shape = quantity.shape(cell, job.grid)
    if "x" in quantity.dims and results.size:
        results = results.reshape(shape[0], shape[-1], -1).transpose(0, 2, 1)
    return results.reshape(shape)


def cost(job: Job) -> float:
    uses, seconds = {quantity.uses for quantity in quantities_of(job)}, 0.0
    times = [t.real for t in job.grid.get("t", ()) if t]
    for cell in job.cells:
        layout = Layout(job, cell)
        frame = layout.counts
        m, top = frame.truncation.m, frame.truncation.top
        chain, uniformized = uniformized_times(layout, times) if uses <= COUNTS else (None, [])
        seconds += float(chain.seconds(max(uniformized))) if chain and uniformized else 0
        if service := constant_service(job):
            seconds += sum(min(t // service + 1, 2 * top) for t in times) * (1e-3 + 2e-6 * top * m)
            continue
        size = Line(job.model.service.typical, frame.exponent).first_size * (1 if layout.goal.digits > 4 else 4)
        node = 2 * effort.pass_seconds(job.model, m, top, "pmf" in uses)
        if uses & {"cdf", "density"}:
            node += 2e-5 * size * (m + 1) * len({layout.band(x.real) for x in job.grid["x"] if x})
        seconds += node * size * len({layout.band(t) for t in set(times) - set(uniformized)})
    return seconds + 1e-3 * len(job.cells) * len(times) * len(job.quantities)
