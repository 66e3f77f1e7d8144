import numpy as np
import pytest

from finitepool._compute.progress import LogLines
from finitepool._store import layout
from finitepool_kernels import jobs
from finitepool_kernels.numbers.results import Result
from finitepool_kernels.quantities import QUANTITIES
from finitepool_kernels.quantities.dimensions import axis


@pytest.fixture(autouse=True)
def no_lines_of_progress(monkeypatch):
    """They would come only on a slow machine."""
    monkeypatch.setattr(LogLines, "pause", lambda lines, elapsed: 86_400)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(layout, "TILE_VALUES", 24)


@pytest.fixture
def solved(monkeypatch):
    """Each job that the real kernels are given."""
    found, solve = [], jobs.solve
    monkeypatch.setattr(jobs, "solve", lambda job, *more: found.append(job) or solve(job, *more))
    return found


@pytest.fixture
def encoding_kernels(monkeypatch):
    """Each value spells out where it belongs: the service's rate, k, m and its other coordinates, two digits each."""

    def encoded(job, cell, name):
        axes = [axis(dim, cell, job.grid) for dim in QUANTITIES[name].dims]
        results = np.empty([len(own) for own in axes], object)
        for index in np.ndindex(results.shape):
            numbers = (job.model.service.rate, *cell, *(own[i] for own, i in zip(axes, index, strict=True)))
            results[index] = Result("".join(f"{int(number):02}" for number in numbers), -40, False, False)
        return results

    def solve(job, *more):
        return {name: [encoded(job, cell, name) for cell in job.cells] for name in job.quantities}

    monkeypatch.setattr(jobs, "solve", solve)
