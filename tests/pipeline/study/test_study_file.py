"""Reading a study: what it means, and how a bad one is refused."""

import pickle
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest

from finitepool import InputError
from finitepool._study.file import load_study, restore_study
from finitepool_kernels.model.arrivals import build_arrivals
from finitepool_kernels.model.laws import build_law
from finitepool_kernels.model.pools import Binomial

STUDY = """\
# Café
quantities = ["pgf"]
[service]
distribution = "gamma"
shape = 2.5
mean = 1
[arrivals]
process = "independent"
rate = 0.1
[grid]
k = [2, 0]
m = 5
gamma = 1
z = [0.5]
"""
GAMMA = 'distribution = "gamma"\nshape = 2.5\nmean = 1'
RULES = """
[[rules]]
min_present = 3
max_remaining = 4
service = { distribution = "exponential", mean = 0.5 }
[[rules]]
min_present = 2
arrivals = { process = "poisson", rate = 2 }
"""


@pytest.fixture
def load(tmp_path):
    def load(*changes, extra="", text=STUDY, encoding="utf-8"):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "study.toml").write_bytes((text + extra).encode(encoding))
        return load_study(tmp_path / "study.toml")

    return load


def meaning(study):
    point = {name: study.grid[name][0] for name in study.swept}
    return study.quantities, study.accuracy, study.grid, study.identity, study.model_at(point), study.pools_at(point)


def test_numbers_are_exact_and_grids_sorted(load):
    study = load("rate = 0.1", "rate = 0.100000000000000000000001", "z = [0.5]", 'z = [0.5, "1/3", 5e-1]')
    assert study.model_at({}).arrivals.values == (F(10**23 + 1, 10**24),)
    assert study.grid == {"k": (0, 2), "m": (5,), "gamma": (1,), "z": (F(1, 3), F(1, 2))}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_encoding_line_end_and_letter_case(load, encoding):
    assert meaning(load(text=STUDY.upper().replace("\n", "\r\n"), encoding=encoding)) == meaning(load())


@pytest.mark.parametrize(
    ("key", "table", "expected"),
    [
        ("gamma", "start = 0.1, stop = 0.3, step = 0.1", ["0.1", "0.2", "0.3"]),
        ("gamma", "start = 1, stop = 8, step = 3", [1, 4, 7]),
        ("gamma", "start = 1, stop = 2, count = 4", [1, "4/3", "5/3", 2]),
        ("gamma", "start = 2, stop = 2, count = 1", [2]),
        (
            "gamma",
            'start = 0.1, stop = 10, count = 5, spacing = "log"',
            ["0.1", "0.316227766017", 1, "3.16227766017", 10],
        ),
        ("m", "start = 3, stop = 5", [3, 4, 5]),
        ("m", 'start = 1, stop = 10, count = 8, spacing = "log"', [1, 2, 3, 4, 5, 7, 10]),
    ],
)
def test_ranges(load, key, table, expected):
    assert load(f"\n{key} = ", f"\n{key} = {{ {table} }} # ").grid[key] == tuple(map(F, expected))


def test_a_key_that_nothing_uses_is_left_out_with_a_notice(load, caplog):
    assert "t" not in load(extra="t = [1, 2]").grid
    assert "grid.t" in caplog.text


@pytest.mark.parametrize("given", ["mean = 1\n", ""])
@pytest.mark.parametrize("key", ["service.mean", '"Service.Mean"'])
def test_a_swept_parameter_is_a_dimension(load, given, key):
    study = load("mean = 1\n", given, extra=f"{key} = {{ start = 1, stop = 2, count = 2 }}")
    assert study.swept == ("service_mean",)
    assert study.model_at({"service_mean": F(2)}).service == build_law(
        {"distribution": "gamma", "shape": 2.5, "mean": 2}
    )
    assert "service.mean" not in study.identity


def test_a_random_pool_can_be_swept(load):
    study = load("m = 5\n", "", extra='pool.m.booked = [3, 4]\n[pool]\nm = { distribution = "binomial", show = 0.9 }')
    assert "m" not in study.grid
    assert study.pools_at({"pool_m_booked": F(4)}) == {"m": Binomial(4, F(9, 10))}


def test_the_first_rule_that_matches_wins(load):
    study = pickle.loads(pickle.dumps(load(extra="rules.0.service.mean = [0.25]" + RULES)))
    model = study.model_at({"rules_0_service_mean": F(1, 4)})
    fast, rush = (
        build_law({"distribution": "exponential", "rate": 4}),
        build_arrivals({"process": "poisson", "rate": 2}),
    )
    assert model.at(3, 4) == (fast, model.arrivals)
    assert model.at(3, 5) == model.at(2, 0) == (model.service, rush)
    assert model.at(1, 4) == (model.service, model.arrivals)
    assert hash(model) == hash(pickle.loads(pickle.dumps(model)))


def test_nodes_stand_in_for_times(load):
    study = load('"pgf"', '"pgf", "done_t"', extra="[nodes]\nhorizon = 50")
    assert study.horizon == (F(1, 2), 50)
    assert "t" not in study.grid


def test_identity_ignores_spelling_and_sees_any_change(load):
    assert load("2.5", '"5/2"', "0.1", "1e-1").identity == load().identity
    assert load("2.5", "2.500000000000000000000001").identity != load().identity
    assert load(extra=RULES).identity != load(extra=RULES.replace("min_present = 3", "min_present = 4")).identity


def test_a_sample_is_restored_with_no_file(load, tmp_path):
    def with_sample(rows):
        (tmp_path / "times.csv").write_text(f"time\n{rows}")
        return load(GAMMA, 'distribution = "empirical"\nfile = "times.csv"', "# Café", 'time_unit = "minutes"')

    study = with_sample("1:30\n2:00\n")
    assert study.samples == {"service.file": (F(3, 2), 2)}
    assert with_sample("2\n1.5\n").identity == study.identity != with_sample("2\n1.6\n").identity
    (tmp_path / "times.csv").unlink()
    assert meaning(restore_study(study.text, study.samples)) == meaning(study)


MAPPING = {
    "quantities": ("pgf",),
    "time_digits": None,
    "time_unit": 'a "b"\\',
    "service": {"distribution": "gamma", "shape": F(10, 9), "mean": mpmath.mpf(0.25)},
    "arrivals": {"process": "independent", "rate": 0.1},
    "grid": {"k": range(2), "m": np.int64(5), "gamma": np.array([0.1, 2]), "z": 1e-30, "arrivals.rate": [1, 2]},
}


def test_a_mapping_gets_a_text_that_restores_it():
    study = load_study(MAPPING)
    assert study.identity["service.shape"] == "10/9"
    assert (study.grid["gamma"], study.grid["z"]) == ((F(1, 10), 2), (F(1, 10**30),))
    assert meaning(restore_study(study.text, study.samples)) == meaning(study)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rules": lambda present, remaining: None}, "rules is a Python function.*Queue"),
        ({"service": {"distribution": "custom", "transform": abs}}, "service.transform is a Python function"),
        ({"grid": {"m": range(10**12)}}, "grid.m is range"),
        ({"grid": {"gamma": [1j]}}, "real number"),
    ],
)
def test_a_mapping_that_cannot_be_stored_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        load_study(MAPPING | change)


LONG = "{ start = 1, stop = 2, count = 1000000 }"
REFUSED = [
    ("quantities", "quantites", "did you mean quantities?"),
    ('"pgf"', '"pfg"', "quantities[0] is 'pfg'"),
    ('["pgf"]', "[]", "quantities is []"),
    ("shape", "shap", "service.shap is not a known key"),
    ("rate = 0.1", "rate = -1", "arrivals.rate is -1; it must be positive"),
    ("rate = 0.1", "rate = nan", "finite real number"),
    ("rate = 0.1", "rate = 1e999999999", "arrivals.rate is"),
    ("rate = 0.1", "rate = 1e" + "9" * 30, "huge exponent"),
    ("rate = 0.1", "rate = " + "9" * 5000, "thousands of digits"),
    ("rate = 0.1", "rate = 2024-01-01", "arrivals.rate is"),
    ("rate = 0.1", "rate = 0,1", "write a decimal with a point"),
    ("rate = 0.1", "rate = 10/9", "write a ratio in quotes"),
    ("rate = 0.1", "rate = " + "[" * 5000, "nested"),
    ("rate = 0.1", "rate = 0.1\nRate = 1", "given twice"),
    ('"gamma"', "“gamma”", "straight quotes"),
    ('"gamma"', "gamma", "write text in quotes"),
    ('"independent"\nrate = 0.1', '"rates"\nin_order = [1, 2]', "covers 2 arrivals, but m reaches 5"),
    (GAMMA, 'distribution = "discrete"\nvalues = [1, 2]\nweights = [0.5, 0.4]', "sum to 0.9"),
    (GAMMA, 'distribution = "empirical"\nfile = "absent.csv"', "absent.csv: there is no such file"),
    (GAMMA, 'distribution = "empirical"\nfile = 3', "service.file is 3"),
    (GAMMA, 'distribution = "custom"\ntransform = "1/(1+s)"', "service.transform"),
    ("[service]\n" + GAMMA, "", "[service] is missing"),
    ("# Café", "digits = 0", "digits is 0"),
    ("# Café", "digits = 1000000", "digits is 1000000"),
    ("# Café", 'certify = "yes"', "true or false"),
    ("# Café", "time_unit = 3", "time_unit is 3"),
    ("# Café", "m = 3", "belongs under [grid]"),
    ("# Café", "cluster = 3", "cluster is 3"),
    ("m = 5", "m = 5\ndigits = 20", "move digits to the top"),
    ("m = 5", "m = 1000000000", "grid.m is 1000000000"),
    ("m = 5", "m = { start = 1, stop = 1000000000 }", "1,000,000 values at most"),
    ("m = 5", "m = 2.5", "whole number"),
    ("m = 5", "m = true", "grid.m is true"),
    ("m = 5", "m = []", "grid.m is []"),
    ("m = 5", "", "grid.m is missing"),
    ("m = 5", 'm = { distribution = "poisson", mean = 3 }', "belongs under [pool]"),
    ("k = [2, 0]", "", "k = 0 for an empty system"),
    ("gamma = 1", "gamma = 0", "grid.gamma is 0; it must be positive"),
    ("gamma = 1", "gama = 1", "did you mean gamma?"),
    ("gamma = 1", "t = 1", "ask for pgf_t"),
    ("gamma = 1", "gamma = 1e400", "cannot label"),
    ("gamma = 1", "gamma = [1, 1.00000000000000000001]", "same float label"),
    ("gamma = 1", "gamma = { start = 1, stop = 2, count = 1000000000000 }", "grid.gamma.count is"),
    ("gamma = 1", "gamma = { start = 2, stop = 1, step = 1 }", "at least start"),
    ("gamma = 1", "gamma = { start = 1, stop = 2, step = 0 }", "step is 0"),
    ("gamma = 1", "gamma = { start = 1, stop = 2 }", "exactly one of step, count"),
    ("gamma = 1\nz = [0.5]", f"gamma = {LONG}\nz = {LONG}", "2,000,000,000,000 points"),
    ("z = [0.5]", 'z = { start = 0, stop = 1, count = 3, spacing = "log" }', "must be positive"),
    ("z = [0.5]", "z = 1\npresent = 3", "grid.present cannot be set"),
    ("z = [0.5]", "z = 1\nservice.mean = [1, -2]", "service.mean is -2"),
    ("z = [0.5]", "z = 1\nservice.men = [1]", "did you mean mean?"),
    ("z = [0.5]", "z = 1\nrules.0.service.mean = [1]", "sweeps nothing"),
    ("z = [0.5]", "z = 1\npool.m.mean = [1]", "sweeps nothing"),
    ("z = [0.5]", 'z = 1\n[pool]\nm = { distribution = "poisson", mean = 3 }', "both given"),
    ("z = [0.5]", "z = 1\n[pool]\nm = 3", "belongs under [grid]"),
    ("z = [0.5]", "z = 1\n[rules]\nmin_present = 3", "[[rules]]"),
    ("z = [0.5]", "z = 1\n[[rules]]\nmin_present = 3", "changes nothing"),
    ("z = [0.5]", "z = 1\n[nodes]\nhorizon = 3", "no quantity has them"),
    ('"pgf"', '"wait_tail_asymptote"', "grid.x is missing"),
]


@pytest.mark.parametrize(("old", "new", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_bad_studies_are_refused_with_the_cause(load, old, new, message):
    with pytest.raises(InputError) as refusal:
        load(old, new)
    name, _, cause = str(refusal.value).partition(": ")
    assert name.endswith("study.toml")
    assert message in cause


def test_a_quantity_that_rules_do_not_define_is_refused(load):
    with pytest.raises(InputError, match="wait_variance, which the state-dependent model does not define"):
        load('"pgf"', '"wait_variance"', extra=RULES)


@pytest.mark.parametrize("count", [3, 100])
def test_one_bad_combination_of_swept_values_is_found(load, count):
    sweeps = f"service.low = {{ start = 0, stop = 2.1, count = {count} }}\n"
    sweeps += f"service.high = {{ start = 2, stop = 9, count = {count} }}"
    with pytest.raises(InputError, match=r"at service.low = 2.1, service.high = 2 in the grid"):
        load(GAMMA, 'distribution = "uniform"', extra=sweeps)
