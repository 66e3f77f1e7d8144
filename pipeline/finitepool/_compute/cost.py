"""A job's rough seconds, and smaller jobs that stand for it, found quickly however long its grid."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from finitepool_kernels import Job, jobs

MOST_POINTS = 20_000  # of a grid whose cost is asked for as it is
THINNED_POINTS = 2000
LOG_SPACED = 32  # entries that a thinned axis keeps, so that it still has every scale


def seconds_of(job: Job) -> float:
    """The kernels look at each point, so a long grid's cost is extrapolated from those of two thinner ones."""
    points = math.prod(len(axis) for axis in job.grid.values())
    if points <= MOST_POINTS:
        return jobs.cost(job)
    dim = max(job.grid, key=lambda name: len(job.grid[name]))
    length = len(job.grid[dim])
    stride = 2 * math.ceil(points / THINNED_POINTS)
    thin, thinner = _thinned(job, dim, stride // 2), _thinned(job, dim, stride)
    if len(thin.grid[dim]) == len(thinner.grid[dim]):
        return jobs.cost(job)
    seconds = jobs.cost(thin)
    each = max(seconds - jobs.cost(thinner), 0) / (len(thin.grid[dim]) - len(thinner.grid[dim]))
    return seconds + each * (length - len(thin.grid[dim]))


def at_its_last_point(job: Job) -> Job:
    """The latest time and the longest wait are the hardest."""
    return replace(job, grid={dim: axis[-1:] for dim, axis in job.grid.items()})


def at_every_scale(job: Job) -> Job:
    """With a few points of each axis."""
    for dim, axis in job.grid.items():
        job = _thinned(job, dim, len(axis)) if len(axis) > LOG_SPACED else job
    return job


def _thinned(job: Job, dim: str, stride: int) -> Job:
    axis = job.grid[dim]
    scales = np.geomspace(1, len(axis), LOG_SPACED).round().astype(int) - 1
    kept = sorted({*range(0, len(axis), stride), *scales.tolist()})
    return replace(job, grid={**job.grid, dim: tuple(axis[i] for i in kept)})
