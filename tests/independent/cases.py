"""Random models, each as the product takes it and as an independent truth, and the comparison of the two."""

from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from finitepool_kernels import QUANTITIES, jobs
from independent.algebra import mp
from independent.enumeration import Enumeration
from independent.laws import fine
from independent.markov import Chain, Phases

JUST_BELOW = Fraction(1, 10**12)  # an exact quantile, where the cdf must not have passed the level
CDFS = {"wait_quantile": "wait_cdf", "closing_quantile": "done_t"}


class Compared(NamedTuple):
    name: str
    at: dict
    result: Any
    real: Any  # the real error, less the truth's own slack
    stated: Any
    size: Any  # of the truth


def between(random, low, high):
    """Log-uniform, to three digits."""
    return Fraction(f"{low * (high / low) ** random.random():.2e}")


def random_arrivals(random, m, pace):
    """A table, and its rates by the number yet to arrive. `pace` is about the rate of arrivals."""
    kind = random.choice(["independent", "poisson", "by_remaining", "in_order"])
    if kind in ("independent", "poisson") or not m:
        rate = pace if kind == "poisson" else 2 * pace / max(m, 1)
        rates = [rate if kind == "poisson" else n * rate for n in range(1, m + 1)]
        return {"process": "poisson" if kind == "poisson" else "independent", "rate": rate}, (0, *rates)
    listed = [pace * random.choice([1, 1, 2, Fraction(1, 2), 1 + Fraction(1, 10**24), 3]) for _ in range(m)]
    return {"process": "rates", kind: listed}, (0, *(listed if kind == "by_remaining" else listed[::-1]))


def erlangs(*parts):
    """A mixture of (weight, stages, mean): its table, and its phases."""
    tables = [{"distribution": "erlang", "stages": stages, "mean": mean} for _, stages, mean in parts]
    mixed = {"distribution": "mixture", "weights": [part[0] for part in parts], "components": tables}
    return tables[0] if len(parts) == 1 else mixed, Phases.erlangs([(w, n, Fraction(mean)) for w, n, mean in parts])


def random_service(random):
    kind, (a, b, c) = random.randrange(3), (between(random, 0.3, 3) for _ in range(3))
    if kind == 0:
        return erlangs((1, random.randint(1, 3), a))
    if kind == 1:
        return erlangs((Fraction(7, 10), 1, a), (Fraction(3, 10), 1, b))
    table = {"distribution": "phase_type", "start": [0.25, 0.75], "generator": [[-a, a], [b, -b - c]]}
    return table, Phases({0: Fraction(1, 4), 1: Fraction(3, 4)}, {(0, 1): a, (1, 0): b, (1, None): c})


def chain_of(phases, rates, k, bits=400):
    regime = phases, rates
    return Chain(lambda *state: regime, {(k, len(rates) - 1): 1}, bits)


def discrete(values, weights, rates, k):
    table = {"distribution": "discrete", "values": values, "weights": weights}
    return table, Enumeration(list(zip(values, weights, strict=True)), rates, k)


def compare(job, truth):
    """Each value of a job with one cell, beside the truth."""
    jobs.check(job)
    return beside(job, jobs.answer(job), truth)


def beside(job, answers, truth):
    for name, (results,) in answers.items():
        dims = QUANTITIES[name].dims
        axes = [_axis(job, dim, size) for dim, size in zip(dims, results.shape, strict=True)]
        for point, result in zip(product(*axes), results.flat, strict=True):
            at = {dim: mp.mpc(x.real, x.imag) if x.imag else x for dim, x in zip(dims, point, strict=True)}
            yield _compared(name, at, result, truth)


def _compared(name, at, result, truth):
    value, stated = mp.mpc(result.text, result.imag or 0), mp.convert(fine.mpf(10) ** result.log10_error)
    if name in CDFS:
        real = _quantile_error(truth, CDFS[name], at, result.text, stated)
        return Compared(name, at, result, real, stated, abs(value))
    expected = truth.value(name, at)
    if expected is None or expected == mp.inf:
        is_right = result.text == ("nan" if expected is None else "inf")
        return Compared(name, at, result, 0 if is_right else mp.inf, 0, mp.inf)
    real = abs(value - mp.convert(expected)) - truth.allowance(name, expected, at)
    noise = 0 if name == "wait_tail" else mp.ldexp(1, 60 - truth.bits)
    # The test is false for NaN, which must count as a fault.
    return Compared(name, at, result, 0 if real < noise else real, stated, abs(mp.convert(expected)))


def _axis(job, dim, size):
    first = 1 if dim == "customer" else 0
    return job.grid[dim] if dim in job.grid else range(first, first + size)


def _quantile_error(truth, cdf, at, text, stated):
    """The least of a few multiples of the stated error within which the true cdf crosses the level."""
    if not mp.isfinite(stated):
        return 0
    if text in ("nan", "inf"):
        return mp.inf

    def excess(x):
        place = at | {"t" if cdf == "done_t" else "x": x}
        return mp.convert(truth.value(cdf, place)) - mp.convert(at["level"]) if x >= 0 else -1

    value, error = Fraction(text), Fraction(*map(int, stated.as_integer_ratio()))
    for share in (0.1, 0.3, 0.6, 1):
        width = error * Fraction(share)
        below = value - (width or JUST_BELOW * max(1, value))
        if excess(below) <= truth.slack and excess(value + width) >= -truth.slack:
            return stated * share
    return mp.inf


def assert_holds(job, truth, digits, floor=0, tight=True):
    """Each error covers the real one and meets the digits. If `tight`, one is within a factor of 100 of it too."""
    found = list(compare(job, truth))
    for own in found:
        assert own.real <= own.stated, own
        assert not own.result.short, own
        least = 0 if own.name == "wait_tail" else floor
        assert own.stated <= max(least, own.size) * mp.mpf(10) ** -digits or own.result.text == "0", own
        assert own.size or least or own.result.text == "0", own
    inexact = [own for own in found if own.stated]
    assert not tight or len(inexact) < 20 or max(own.real / own.stated for own in inexact) > 0.01


def assert_truths_agree(first, second, names, grid):
    top = min(first.top, second.top)
    axes = grid | {"present": range(top + 1), "customer": range(1, top + 1)}
    for name in names:
        dims = QUANTITIES[name].dims
        for point in product(*(axes[dim] for dim in dims)):
            at = dict(zip(dims, point, strict=True))
            ours, theirs = first.value(name, at), second.value(name, at)
            allowed = first.allowance(name, ours, at) + second.allowance(name, theirs, at)
            assert ours == theirs or abs(ours - theirs) <= allowed, (name, at, ours, theirs)
