"""Seeded crossings of every law's spellings, every process, every quantity, empty and random pools, and rules.

Each gives an answer or a refusal by name, and two spellings of one law agree within their errors. A crossing is one
model, asked for several quantities. FINITEPOOL_CROSSINGS sets how many there are.
"""

import inspect
import os
from itertools import count, islice
from random import Random

import mpmath
import numpy as np
import pytest

from finitepool import ComputationError, InputError, Queue
from finitepool_kernels import QUANTITIES

pytestmark = pytest.mark.filterwarnings("ignore::finitepool.AccuracyWarning")  # a short value's error must hold too

CROSSINGS = int(os.environ.get("FINITEPOOL_CROSSINGS", "130"))
QUANTITIES_EACH = 5
FOR_ONE_SPELLING = ["pool_gf"]  # its closed form is refused for a phase-type law that happens to be exponential
ACCURACY = {"digits": 8, "time_digits": 3, "max_nodes": 128}


def law(distribution, **keys):
    return {"distribution": distribution, **keys}


def mixture(*weighted, **keys):
    return law("mixture", weights=[weight for weight, _ in weighted], components=[own for _, own in weighted], **keys)


def constant(time):
    return law("deterministic", mean=time)


def exponential(mean, **keys):
    return law("exponential", mean=mean, **keys)


def shifted(spellings, shift):
    return [own | {"shift": shift} for own in spellings if own["distribution"] != "custom"]


EXPONENTIALS = [
    exponential(2),
    law("exponential", rate=0.5),
    law("gamma", shape=1, mean=2),
    law("erlang", stages=1, rate=0.5),
    law("hyperexponential", weights=[1], rates=[0.5]),
    law("hyperexponential", weights=[0.25, 0.75], rates=[0.5, 0.5]),
    law("phase_type", start=[1], generator=[[-0.5]]),
    law("phase_type", start=[1, 0], generator=[[-1, 0.5], [0, -0.5]]),
    law("weibull", shape=1, scale=2),
    mixture((1, exponential(2))),
    mixture((1, exponential(2)), (0, constant(1))),
    law("custom", transform=lambda s: 1 / (1 + 2 * s), mean=2, second_moment=8),
]
ERLANGS = [
    law("erlang", stages=2, mean=2),
    law("erlang", shape=2, rate=1),
    law("gamma", stages=2, mean=2),
    law("phase_type", start=[1, 0], generator=[[-1, 1], [0, -1]]),
    law("phase_type", start=[0, 1, 0], generator=[[-1, 0, 0], [1, -1, 0], [0, 0, -7]]),
]
LAWS = {
    "exponential": EXPONENTIALS,
    "erlang": ERLANGS,
    "shifted exponential": [*shifted(EXPONENTIALS, 1), mixture((1, exponential(2, shift=0.5)), shift=0.5)],
    "shifted erlang": shifted(ERLANGS, 0.5),
    "hyperexponential": [
        law("hyperexponential", weights=[0.25, 0.75], rates=[0.25, 1]),
        law("phase_type", start=[0.25, 0.75], generator=[[-0.25, 0], [0, -1]]),
        mixture((0.25, exponential(4)), (0.75, exponential(1))),
    ],
    "gamma": [
        law("gamma", shape=0.5, mean=1),
        law("gamma", shape=0.5, rate=0.5, shift=0),
        law("custom", transform=lambda s, ctx: 1 / ctx.sqrt(1 + 2 * s), mean=1, second_moment=3),
    ],
    "constant": [
        constant(2),
        constant(1.5) | {"shift": 0.5},
        law("discrete", values=[2], weights=[1]),
        law("discrete", values=[2, 2, 3], weights=[0.5, 0.5, 0]),
        law("empirical", values=[2]),
        law("empirical", values=[2.1, 1.9], resolution=1),
        mixture((0.5, constant(2)), (0.5, constant(2))),
    ],
    "atoms": [
        law("discrete", values=[1, 3], weights=[0.75, 0.25]),
        law("discrete", values=[2.5, 0.5], weights=[0.25, 0.75], shift=0.5),
        law("empirical", values=[1, 3, 1, 1]),
        mixture((0.75, constant(1)), (0.25, constant(3))),
    ],
    "uniform": [
        law("uniform", low=1, high=3),
        law("uniform", low=0, high=2, shift=1),
        mixture((0.5, law("uniform", low=1, high=2)), (0.5, law("uniform", low=2, high=3))),
    ],
    "atom and density": [
        mixture((0.5, constant(1)), (0.5, exponential(2))),
        mixture((0.5, EXPONENTIALS[6]), (0.5, mixture((1, law("empirical", values=[1]))))),
    ],
    "lognormal": [law("lognormal", mu=0.5, sigma=0.5), mixture((1, law("lognormal", mu=0.5, sigma=0.5)))],
    "lognormal by its mean": [law("lognormal", mean=2, sd=1), law("lognormal", mean=2, sd=1, shift=0)],
    "weibull": [law("weibull", shape=2, scale=2), mixture((1, law("weibull", shape=2, scale=2)))],
    "pareto": [law("pareto", shape=2.5, scale=1), law("lomax", shape=2.5, scale=1, shift=1)],
    "no mean": [law("lomax", shape=0.9, scale=1), mixture((1, law("lomax", shape=0.9, scale=1)))],
}
PROCESSES = [
    {"process": "independent", "rate": 0.25},
    {"process": "poisson", "rate": 0.5},
    {"process": "rates", "in_order": [0.5, 1, 0.5]},
    {"process": "rates", "by_remaining": [0.5, 0.5, 1]},
    {"process": "profile", "periods": [{"customers": 1, "mean_gap": 1}, {"customers": 2, "mean_gap": 3}]},
    {"process": "appointments", "every": 2, "first": 1},
    {"process": "appointments", "times": [0, 0, 3], "show": 0.75},
    {"process": "window", "edges": [0, 6], "shares": [1]},
    {"process": "window", "edges": [1, 3, 4, 8], "shares": [3, 0, 1]},
]
BINOMIAL, LISTED = law("binomial", booked=2, show=0.75), law("listed", probabilities=[0.25, 0, 0.75])
POISSON, GEOMETRIC = law("poisson", mean=0.01), law("geometric", mean=0.001)
NOBODY, NO_SHOW = law("listed", probabilities=[1]), law("binomial", booked=2, show=0)
POOLS = [
    *[(0, 0), (1, 0), (2, 0), (0, 1), (0, 3), (1, 2), (2, 1)],
    *[(BINOMIAL, 0), (0, BINOMIAL), (LISTED, 1), (1, LISTED), (BINOMIAL, LISTED)],
    *[(POISSON, 0), (0, POISSON), (GEOMETRIC, 1), (1, GEOMETRIC)],
    *[(NOBODY, 0), (0, NO_SHOW), (NO_SHOW, 2), (1, NOBODY)],
]
RULES = [
    *[[]] * 9,
    [{"min_present": 2, "service": exponential(1)}],
    [{"max_remaining": 0, "service": constant(1)}],
    [{"max_present": 1, "arrivals": {"process": "poisson", "rate": 1}}],
]
ARGUMENTS = {
    "gamma": [0.5],
    "z": [0, 0.5],
    "alpha": [0, 0.5],
    "t": [0, 4.3],
    "x": [0, 1.7],
    "order": [0, 2],
    "level": [0.6],
    "p": [0, 0.25],
    "r": [0.5],
}


def dealt(seed, options):
    """Without end, in shuffled rounds that each hold every option once."""
    random, options = Random(seed), list(options)
    while True:
        yield from random.sample(options, len(options))


def crossings():
    """Each law goes through its spellings, and each process through the pools and the quantities."""
    spellings = {name: dealt(name, own[1:]) for name, own in LAWS.items()}
    pools = [dealt(f"pools {i}", POOLS) for i in range(len(PROCESSES))]
    quantities = [dealt(f"quantities {i}", sorted(QUANTITIES)) for i in range(len(PROCESSES))]
    laws = dealt("laws", (name for name, own in LAWS.items() for _ in own[1:]))
    for number, name, i, rules in zip(count(), laws, dealt("processes", range(len(PROCESSES))), dealt("rules", RULES)):
        k, m = next(pools[i])
        model = {"arrivals": PROCESSES[i], "k": k, "m": m, "rules": rules}
        names = list(islice(quantities[i], QUANTITIES_EACH))
        yield pytest.param(LAWS[name][0], next(spellings[name]), model, names, id=f"{number} {name}")


def arguments_of(name):
    """Those that the quantity's method needs. The others take all their values."""
    _, *parameters = inspect.signature(getattr(Queue, name)).parameters.values()
    return {own.name: ARGUMENTS[own.name] for own in parameters if own.default is own.empty}


def outcome(service, model, name):
    """The values, or the refusal."""
    arguments = arguments_of(name)
    try:
        return np.ravel(getattr(Queue(service=service, **model, **ACCURACY), name)(**arguments))
    except (InputError, ComputationError) as refusal:
        return refusal
    except Exception as crash:
        crash.add_note(f"Queue(**{ {'service': service} | model | ACCURACY }).{name}(**{arguments})")
        raise


def agree(one, other):
    if not (mpmath.isfinite(one) and mpmath.isfinite(other)):
        return str(one) == str(other)
    return abs(mpmath.fsub(one, other, exact=True)) <= mpmath.fadd(one.error, other.error, exact=True)


def assert_spellings_agree(usual, other, model, name):
    first, second = outcome(usual, model, name), outcome(other, model, name)
    question = f"{name} of {usual} and {other} with {model}"
    if isinstance(first, Exception) or isinstance(second, Exception):
        goes_by_spelling = other["distribution"] == "custom" or name in FOR_ONE_SPELLING
        may_differ = goes_by_spelling and isinstance(second, InputError)
        assert type(first) is type(second) or may_differ, f"{question}: {first}, but {second}"
        return
    apart = [(one, two) for one, two in zip(first, second, strict=True) if not agree(one, two)]
    assert not apart, question


@pytest.mark.parametrize(("usual", "other", "model", "names"), list(islice(crossings(), CROSSINGS)))
def test_two_spellings_give_the_same_answers_or_are_refused_by_name(usual, other, model, names):
    for name in names:
        assert_spellings_agree(usual, other, model, name)


@pytest.mark.parametrize("name", LAWS)
def test_every_spelling_is_accepted_and_has_its_laws_transform(name):
    """So that no crossing passes only because all of it is refused."""
    model = {"arrivals": PROCESSES[0], "k": 2, "m": 0}
    usual, *others = (Queue(service=own, **model).wait_lst(0.5, customer=2) for own in LAWS[name])
    assert [own for own in others if not agree(usual, own)] == []


@pytest.mark.parametrize("arrivals", PROCESSES)
def test_every_process_and_every_pool_is_accepted(arrivals):
    for k, m in POOLS:
        if m not in (POISSON, GEOMETRIC):  # which a list of rates or times refuses
            assert Queue(service=constant(2), arrivals=arrivals, k=k, m=m, **ACCURACY).done_t(0) <= 1


@pytest.mark.parametrize("arrivals", [PROCESSES[1], PROCESSES[5], PROCESSES[7]], ids=lambda own: own["process"])
@pytest.mark.parametrize(
    "spellings", [shifted([ERLANGS[0], ERLANGS[3]], 0.5), LAWS["atoms"][:2]], ids=["phases", "atoms"]
)
@pytest.mark.parametrize("k", [0, BINOMIAL], ids=["nobody", "perhaps nobody"])
def test_every_quantity_copes_with_no_arrivals(arrivals, spellings, k):
    for name in QUANTITIES:
        assert_spellings_agree(*spellings, {"arrivals": arrivals, "k": k, "m": 0}, name)
