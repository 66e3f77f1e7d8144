"""`show --goal`, on a queue whose answers are known: k customers, no arrivals, and exponential service of mean 1."""

import math
from fractions import Fraction

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import finitepool
from finitepool._reports.goals import RELATIONS, Target, Verdict
from finitepool._reports.reader import Entry
from finitepool._store.values import Status
from finitepool_kernels import ComputationError, jobs
from pipeline.studies import command

TIMES = [0, 2, 4, 6, 30]
STUDY = {
    "quantities": ["done_t", "pmf_t", "wait_mean"],
    "service": {"distribution": "exponential", "mean": 1},
    "arrivals": {"process": "poisson", "rate": 1},
    "grid": {"k": [1, 2, 3, 4, 5, 6], "m": 0, "t": TIMES},
}


@pytest.fixture(scope="module")
def drained(tmp_path_factory):
    path = tmp_path_factory.mktemp("goals") / "out.zarr"
    finitepool.run(STUDY, path, workers=1)
    return path


@pytest.fixture
def ask(drained, capsys):
    """The rows of the answer, with single spaces."""

    def rows(words, store=drained):
        assert command("show", store, "--digits", 3, *words.split()) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.split("\n\n")[1].splitlines()[1:]]

    return rows


def test_each_value_of_a_free_dimension_gets_its_answer(ask):
    expected = [max((k for k in range(1, 7) if stats.gamma(k).cdf(t) >= 0.8), default="none") for t in TIMES]
    rows = ask("--goal done_t>=0.8 --largest k")
    assert [row.split()[:2] for row in rows] == [[str(t), str(k)] for t, k in zip(TIMES, expected, strict=True)]
    assert rows[2] == "4 2 0.908 3 misses it, with done_t = 0.762"
    assert ["not bracketed" in row for row in rows] == [True, False, False, False, True]


@pytest.mark.parametrize(
    ("words", "row"),
    [
        ("k=2 --goal done_t>0.9 --smallest t", "4 0.908 2 misses it, with done_t = 0.594"),
        ("t=6 k=3,1,2 --goal done_t>0.5 --largest k", "3 0.938 not bracketed: no larger k is selected"),
        ("t=6 --goal done_t>0.5 --smallest k", "1 0.998 not bracketed: the grid has no smaller k"),
        ("k=1 --goal done_t<2 --smallest t", "0 0"),
        ("k=3 --goal wait_mean<9 --largest customer", "3 2"),
        ("--goal wait_mean<2.5 --largest k", "3 2 4 misses it, with wait_mean = 3"),
        (
            "t=6 --goal wait_mean<2.5 --goal done_t>0.9 --largest k",
            "3 2 0.938 4 misses it, with wait_mean = 3 and done_t = 0.849",
        ),
        (
            "k=2 present=1 --goal pmf_t>0.05 --largest t",
            "4 0.0733 6 misses it, with pmf_t = 0.0149; not every smaller t meets it: it is missed at 0",
        ),
    ],
)
def test_answers_and_remarks(ask, words, row):
    assert [own.replace(".00", "") for own in ask(words)] == [row]


def test_a_bound_within_the_error_is_left_open(ask):
    truth = 1 - 5 * math.exp(-4)
    assert ask(f"t=4 --goal done_t>={truth!r} --largest k") == [
        "1 0.982 the error leaves it open at 2; 3 misses it, with done_t = 0.762"
    ]


def test_a_failed_value_is_never_taken_for_a_miss(ask, store, monkeypatch):
    def failing(job, *more):
        raise ComputationError("it broke")

    finitepool.run(STUDY | {"grid": STUDY["grid"] | {"k": [1, 3]}}, store, workers=1)
    monkeypatch.setattr(jobs, "solve", failing)
    finitepool.run(STUDY | {"grid": STUDY["grid"] | {"k": 2}}, store, workers=1)
    assert ask("t=4 --goal done_t>=0.8 --largest k", store) == [
        "1 0.982 pending or failed values leave it open at 2; 3 misses it, with done_t = 0.762"
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--goal done_t --largest k", "in quotes"),
        ("--goal done_t=0.9 --largest k", ">="),
        ("--goal done>0.9 --largest k", "did you mean done_t"),
        ("--goal done_t>most --largest k", "'most'"),
        ("--goal done_t>0.9 --largest customer", "choose from k, m, t"),
        ("--goal done_t>0.9", "--largest or --smallest is missing"),
        ("--smallest k", "--goal is missing"),
        ("done_t>=0.9", '--goal "done_t>=0.9"'),
    ],
)
def test_a_bad_search_is_refused_with_its_remedy(drained, capsys, words, message):
    assert command("show", drained, *words.split()) == 2
    assert message in capsys.readouterr().err


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
@given(st.integers(-999, 999), st.integers(-300, 5), st.integers(-40, 3), st.integers(-30, 30), st.sampled_from("≥≤><"))
def test_a_verdict_is_certain_just_where_the_error_allows(figures, power, below, steps, relation):
    value, error = figures * Fraction(10) ** power, Fraction(10) ** (power + below)
    if below < -15:
        steps *= 10**25  # the bounds are rounded outwards, some twenty digits past the value's last
    bound = value + steps * error / 10
    entry = Entry(f"{figures}e{power}", power + below, Status.ESTIMATED)
    truths = {RELATIONS[relation](end, bound) for end in (value - error, value + error)}
    expected = Verdict.OPEN if len(truths) > 1 else Verdict.MET if True in truths else Verdict.MISSED
    assert Target("x", relation, bound, "").judge(entry) is expected


@pytest.mark.parametrize(
    ("text", "log10_error", "bound", "verdict"),
    [
        ("inf", -math.inf, "1e1000", Verdict.MISSED),
        ("0.9", -math.inf, "0.9", Verdict.MET),
        ("1.5e-99999999999999999999", -2e20, "1e-1000", Verdict.MET),
        ("1.5e-99999999999999999999", -2e20, "0", Verdict.MISSED),
        ("1.5e-99999999999999999999", -3, "1e-4", Verdict.OPEN),
        ("0", -1e20, "0", Verdict.OPEN),
        ("5", math.inf, "1e9", Verdict.OPEN),
    ],
)
def test_values_beyond_floats_are_judged_too(text, log10_error, bound, verdict):
    assert Target("x", "≤", Fraction(bound), bound).judge(Entry(text, log10_error, Status.ESTIMATED)) is verdict
