"""`Queue`: each way of describing a model reaches the kernels, and answers come back whole."""

import inspect
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction as F

import flint
import mpmath
import numpy as np
import pytest

import finitepool
from finitepool import AccuracyWarning, InputError, Queue
from finitepool_kernels.quantities import DIMENSIONS, QUANTITIES

EXPONENTIAL = {"distribution": "exponential", "rate": 2}
POISSON = {"process": "poisson", "rate": 1}
ARGUMENTS = {"gamma": 1, "z": 0.5, "alpha": 1, "order": 2, "t": 1, "x": 1, "level": 0.9, "p": 0.5, "r": 0.5}


def queue(**changes):
    return Queue(**{"service": EXPONENTIAL, "arrivals": POISSON, "k": 1, "m": 2} | changes)


def assert_holds(number, truth, digits=30):
    """The error covers the truth, and is as small as was asked."""
    distance = abs(F(*number.as_integer_ratio()) - truth)
    assert distance <= F(*number.error.as_integer_ratio()) <= abs(truth) / 10**digits


def assert_agree(first, second):
    with mpmath.workdps(60):
        assert abs(first - second) <= first.error + second.error < 1e-29


@pytest.mark.parametrize("engine", ["mpmath", "flint"])
@pytest.mark.parametrize("digits", [30, 200])
def test_one_customer_is_still_there_with_the_chance_that_the_clock_rings_first(engine, digits):
    assert_holds(queue(m=0, digits=digits, engine=engine).count_mean(gamma=0.1), F(1, 21), digits)


def test_complex_arguments():
    value = queue(m=0).pgf(gamma=1 + 2j, z=mpmath.mpc(0, 1))
    with mpmath.workdps(60):
        assert abs(value - (2 + mpmath.mpc(1, 2) * 1j) / mpmath.mpc(3, 2)) <= value.error < 1e-30


def test_lists_keep_the_callers_order():
    values = queue(m=0).pgf([3, 1, 3], np.array([1, 0]))
    assert values.shape == (3, 2)
    for value, truth in zip(values.flat, [1, F(2, 5), 1, F(2, 3), 1, F(2, 5)], strict=True):
        assert_holds(value, truth)


def test_customers_are_picked_by_number():
    waits = queue().wait_mean()
    assert waits.shape == (3,)
    assert list(queue().wait_mean(customer=[3, 1])) == [waits[2], 0]
    assert_holds(queue().wait_mean(customer=2), F(1, 6))
    assert queue(k=0, m=0).wait_mean().shape == (0,)


@pytest.mark.parametrize("name", QUANTITIES)
def test_each_quantity_is_a_documented_method(name):
    heavy = {"service": {"distribution": "lomax", "shape": 3, "scale": 1}} if "asymptote" in name else {}
    method, dims = getattr(queue(time_digits=4, **heavy), name), QUANTITIES[name].dims
    assert set(inspect.signature(method).parameters) == set(dims)
    assert QUANTITIES[name].description in method.__doc__
    given = {dim: ARGUMENTS[dim] for dim in dims if DIMENSIONS[dim].extent is None}
    values = np.asarray(method(**given), dtype=object)
    assert values.ndim == len(dims) - len(given)
    assert all(isinstance(value, mpmath.mpf) and value.error < 1e-3 for value in values.flat)


def test_the_methods_are_the_declared_quantities():
    assert {name for name in vars(Queue) if not name.startswith("_")} == {*QUANTITIES, "floats", "best_book"}


@pytest.mark.parametrize("name", QUANTITIES)
def test_each_method_passes_on_its_own_arguments(name, monkeypatch):
    monkeypatch.setattr(Queue, "_answer", lambda self, name, **choices: (name, choices))
    method, dims = getattr(queue(), name), QUANTITIES[name].dims
    assert method(**{dim: dim for dim in dims}) == (name, {dim: dim for dim in dims})
    required = [own.name for own in inspect.signature(method).parameters.values() if own.default is own.empty]
    assert required == [dim for dim in dims if DIMENSIONS[dim].extent is None]


def test_a_mixture_a_shift_and_a_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "times.csv").write_text("time\n0:30\n1:30\n")
    parts = [{"distribution": "empirical", "file": "times.csv"}, {**EXPONENTIAL, "shift": 1}]
    mixed = queue(service={"distribution": "mixture", "weights": ["1/3", "2/3"], "components": parts}, time_unit="min")
    assert_holds(mixed.sojourn_mean(customer=1), F(4, 3))
    listed = queue(service={"distribution": "empirical", "values": np.array([0.1, 0.3])})
    assert_holds(listed.sojourn_variance(customer=1), F(1, 100))


def test_a_users_own_transform():
    own = queue(service={"distribution": "custom", "transform": lambda s: 2 / (2 + s)})
    assert_agree(own.pgf(1, 0.5), queue().pgf(1, 0.5))


def test_a_random_pool_mixes_the_fixed_ones():
    coin = {"distribution": "binomial", "booked": 1, "show": 0.25}
    assert_holds(queue(k=coin, m=0).count_mean(1), F(1, 12))


def test_rules_as_tables_and_as_a_function_agree():
    fast = {"service": {"distribution": "exponential", "rate": 5}}
    tables = queue(m=4, rules=[{"min_present": 2, **fast}]).count_mean(1)
    function = queue(m=4, rules=lambda present, remaining: fast if present >= 2 else None).count_mean(1)
    assert_agree(tables, function)
    assert tables < queue(m=4).count_mean(1)


def test_proof_is_marked():
    assert queue(certify=True).pgf(1, 0.5).proved
    assert not queue(certify=True).count_mean_t(1).proved


def test_a_short_value_warns_at_the_callers_line():
    rough = queue(service={"distribution": "uniform", "low": 1, "high": 2}, time_digits=30, max_nodes=64)
    with pytest.warns(AccuracyWarning, match="count_mean_t") as caught:
        value = rough.count_mean_t(2)
    assert caught[0].filename == __file__
    assert value.error > 1e-30


def test_threads_with_different_digits_leave_the_precision_alone():
    def ask(i):
        digits = (20, 300)[i % 2]
        assert_holds(
            queue(m=0, digits=digits, engine=("mpmath", "flint")[i % 3 == 0]).count_mean(i), F(i, i + 2), digits
        )

    with mpmath.workdps(7), ThreadPoolExecutor(4) as threads:
        before = mpmath.mp.prec, flint.ctx.prec
        list(threads.map(ask, range(1, 60)))
        assert (mpmath.mp.prec, flint.ctx.prec) == before


def test_a_failing_transform_leaves_the_precision_alone():
    def transform(s):
        if s > 1.5:
            raise KeyError("the user's own")
        return 2 / (2 + s)

    before = mpmath.mp.prec
    with pytest.raises((KeyError, InputError, finitepool.ComputationError), match="the user's own"):
        queue(service={"distribution": "custom", "transform": transform}).count_mean(1)
    assert mpmath.mp.prec == before


def test_a_queue_pickles():
    assert pickle.loads(pickle.dumps(queue())).count_mean(1) == queue().count_mean(1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: queue(m=10**9), "m is 1000000000"),
        (lambda: queue(k=[1, 2]), r"k is \[1, 2\]"),
        (lambda: queue(digits=0), "digits is 0"),
        (lambda: queue(engine="flnt"), "did you mean flint"),
        (lambda: queue(service="gamma"), "must be a table"),
        (lambda: queue().pgf(0, 1), "gamma is 0"),
        (lambda: queue().pgf([], 1), "at least one entry"),
        (lambda: queue().pgf(None, 1), "gamma is None"),
        (lambda: queue().count_mean(range(10**10)), "gamma has 10,000,000,000 values"),
        (lambda: queue().count_mean_t(1j), "t is 1j"),
        (lambda: queue().wait_mean(customer=0), "customer is 0; it must be a whole number from 1 to 3"),
        (lambda: queue().wait_tail_asymptote(1), "vary regularly"),
        (lambda: queue(rules=lambda present, remaining: EXPONENTIAL).count_mean(1), r"rules\(\d, \d\).distribution"),
        (lambda: queue(m=20000).table_w(), "run it as a study"),
    ],
)
def test_bad_questions_are_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask()


def test_a_misspelt_argument_is_refused_by_name():
    with pytest.raises(TypeError, match=r"Queue.pgf.*gama"):
        queue().pgf(gama=1, z=1)


def test_public_names_resolve_and_a_queue_needs_no_store_or_cluster():
    assert all(getattr(finitepool, name) for name in finitepool.__all__)
    code = "import finitepool, sys; finitepool.Queue; print(*{'xarray', 'zarr', 'dask', 'matplotlib'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
