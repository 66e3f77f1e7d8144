"""Programs, command lines, studies and pickles that were made for a release keep working."""

import inspect
import pickle
import tomllib
from operator import attrgetter
from pathlib import Path

import mpmath
import pytest

import finitepool
from finitepool._cli import build_parser

RELEASED = tomllib.loads((Path(__file__).parent / "released.toml").read_text(encoding="utf-8"))
EXPONENTIAL = {"distribution": "exponential", "mean": 1}
POISSON = {"process": "poisson", "rate": 1}
STUDY = {
    "quantities": ["count_mean"],
    "service": EXPONENTIAL,
    "arrivals": POISSON,
    "grid": {"k": 1, "m": 1, "gamma": 1},
}
HALVES = [0.5, 0.5]
SERVICES = [
    {"distribution": "exponential", "rate": 1, "shift": 1},
    *({"distribution": name, "stages": 2, "mean": 1} for name in ("erlang", "gamma")),
    *({"distribution": name, "shape": 2, "rate": 1} for name in ("erlang", "gamma")),
    {"distribution": "hyperexponential", "weights": HALVES, "rates": [1, 2]},
    {"distribution": "phase_type", "start": [1], "generator": [[-1]]},
    {"distribution": "deterministic", "mean": 1},
    {"distribution": "discrete", "values": [1, 2], "weights": HALVES},
    {"distribution": "empirical", "values": [1, 2]},
    {"distribution": "empirical", "file": "times.csv", "column": "time"},
    {"distribution": "uniform", "low": 0, "high": 1},
    {"distribution": "lognormal", "mu": 0, "sigma": 1},
    {"distribution": "lognormal", "mean": 1, "sd": 1},
    *({"distribution": name, "shape": 2, "scale": 1} for name in ("weibull", "pareto", "lomax")),
    {"distribution": "mixture", "weights": HALVES, "components": [EXPONENTIAL, EXPONENTIAL]},
]
ARRIVALS = [
    {"process": "independent", "rate": 1},
    {"process": "rates", "in_order": [1]},
    {"process": "rates", "by_remaining": [1]},
    {"process": "profile", "periods": [{"customers": 1, "mean_gap": 1}]},
]
POOLS = [
    {"distribution": "binomial", "booked": 2, "show": 0.5},
    {"distribution": "poisson", "mean": 1},
    {"distribution": "geometric", "mean": 1},
    {"distribution": "listed", "probabilities": HALVES},
]
BOUNDS = {"min_present": 0, "max_present": 1, "min_remaining": 0, "max_remaining": 1}
RANGES = {"gamma": {"start": 1, "stop": 2, "count": 2, "spacing": "log"}, "z": {"start": 0, "stop": 1, "step": 1}}
ARGUMENTS = {"alpha": 1, "order": 1, "t": 1, "x": 1, "level": 0.5, "p": 0.5, "r": 0.5}
CLUSTER = {"system": "slurm", "jobs": 1, "cores": 1, "memory": "4GB", "walltime": "01:00:00", "queue": "short"}
CLUSTER |= {"account": "lab", "directives": ["--nice"], "tls": False}
CHANGES = [
    *({"service": service} for service in SERVICES),
    *({"arrivals": arrivals} for arrivals in ARRIVALS),
    *({"pool": {"k": pool, "m": pool}, "grid": {"gamma": 1}} for pool in POOLS),
    {"digits": 5, "time_digits": 5, "certify": True, "max_nodes": 64, "time_unit": "minutes"},
    {"rules": [BOUNDS | {"service": EXPONENTIAL, "arrivals": POISSON}]},
    {"grid": {"k": 1, "m": 1, "service.mean": [1, 2]} | RANGES | ARGUMENTS},
    {"quantities": ["done_t"], "nodes": {"horizon": 2, "earliest": 1}},
    {"cluster": CLUSTER | {"host": "127.0.0.1"}},
    {"cluster": CLUSTER | {"interface": "lo"}},
]


def test_names():
    assert set(RELEASED["names"]) <= set(finitepool.__all__)
    assert all(hasattr(finitepool, name) for name in RELEASED["names"])


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_arguments_keep_their_names_order_and_defaults(name):
    released = RELEASED["signatures"][name]
    signature = inspect.signature(attrgetter(name)(finitepool))
    names = {part.partition("=")[0].lstrip("*") for part in released.strip("()").split(", ")}
    old = [own.replace(annotation=own.empty) for own in signature.parameters.values() if own.name in names]
    new = [own for own in signature.parameters.values() if own.name not in names]
    assert str(inspect.Signature(old)) == released
    assert all(own.kind is own.KEYWORD_ONLY and own.default is not own.empty for own in new)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags_keep_their_arity_and_defaults(command):
    (commands,) = build_parser()._subparsers._group_actions
    found = {
        name: f"{1 if action.nargs is None else action.nargs}, {action.default!r}"
        for action in commands.choices[command]._actions
        for name in action.option_strings or [action.metavar]
    }
    assert RELEASED["commands"][command].items() <= found.items()


@pytest.mark.parametrize("change", CHANGES)
def test_study_keys(change, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("times.csv").write_text("id,time\n1,1.5\n")
    report = finitepool.run(STUDY | change, "out.zarr", dry_run=True)
    assert report.tasks > 0
    assert all(hasattr(report, field) for field in RELEASED["report"])


def unpickled(name):
    return pickle.loads(bytes.fromhex(RELEASED["pickles"][name]))


@pytest.mark.parametrize(("name", "truth"), [("real", "1/3"), ("complex", "3/5 + 1/5j"), ("real_part", "3/5")])
def test_a_pickled_answer_keeps_its_digits_and_its_error(name, truth):
    number = unpickled(name)
    with mpmath.workdps(60):
        assert abs(number - mpmath.mpmathify(truth)) <= number.error < 1e-40
    assert not number.proved


@pytest.mark.parametrize(
    ("name", "truth"), [("real_tripled", 1), ("complex_times_five", 3 + 1j), ("real_negated", -1 / 3)]
)
def test_a_pickled_result_of_arithmetic_keeps_its_value(name, truth):
    number = unpickled(name)
    assert abs(number - truth) < 1e-15
    assert not hasattr(number, "error")
