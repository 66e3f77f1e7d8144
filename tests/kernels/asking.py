"""A short way for tests to put a question to the kernels."""

import mpmath

from finitepool_kernels import jobs
from finitepool_kernels.model.arrivals import build_arrivals
from finitepool_kernels.model.kinds import build_kinds
from finitepool_kernels.model.laws import build_law
from finitepool_kernels.model.pools import build_pool
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.model.station import build_station
from finitepool_kernels.numbers.exact import to_exact
from finitepool_kernels.quantities.job import Accuracy, Job

mp = mpmath.MPContext()
mp.dps = 150

ENGINES = ["flint", "mpmath"]
GAMMA = {"distribution": "gamma", "shape": 2.5, "mean": 1}
EXPONENTIAL = {"distribution": "exponential", "mean": 1}
INDEPENDENT = {"process": "independent", "rate": 0.25}
POISSON = {"process": "poisson", "rate": 0.8}
LISTED = {"process": "rates", "by_remaining": [1, 2, 1, "1.000000000000000000000001", 0.5, 2, 2, 1]}
IN_ORDER = {"process": "rates", "in_order": [0.5, 0.5, 2, 2, 2, 0.5, 0.25, 3]}
PATTERNS = [INDEPENDENT, POISSON, LISTED, IN_ORDER]


def law(name, **keys):
    return {"distribution": name, **keys}


def job(names, cells, service=GAMMA, arrivals=INDEPENDENT, rule=None, grid=None, station=None, kinds=None, **accuracy):
    pools = (Cell(*(p if isinstance(p, int) else build_pool(p, "pool") for p in cell)) for cell in cells)
    exact = {name: tuple(to_exact(value, name) for value in values) for name, values in (grid or {}).items()}
    staff = build_station(station) if station else None
    model = Model(build_law(service), build_arrivals(arrivals), rule, staff, build_kinds(kinds or {}, build_law))
    return Job(model, Accuracy(**accuracy), tuple(names.split()), tuple(pools), exact)


def ask(name, k, m, *args, **kwargs):
    """One quantity's results for one cell, in storage order."""
    own = job(name, [(k, m)], *args, **kwargs)
    jobs.check(own)
    return list(jobs.answer(own)[name][0].flat)


def value(result):
    return mp.mpc(result.text, result.imag) if result.imag else mp.mpf(result.text)


def error(result):
    return mp.mpf(10) ** result.log10_error


def assert_covers(result, truth):
    assert not result.short
    assert abs(value(result) - truth) <= error(result) + abs(truth) * 1e-140


def assert_agree(first, second):
    for name in first:
        for ours, theirs in zip(first[name], second[name], strict=True):
            for a, b in zip(ours.flat, theirs.flat, strict=True):
                assert not a.short and not b.short
                assert abs(value(a) - value(b)) <= error(a) + error(b), (name, a, b)
