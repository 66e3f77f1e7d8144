"""The day that `init` finds in a column of arrival stamps."""

import tomllib
from datetime import datetime, time

import pytest

import finitepool
from finitepool._cli import main

MORNING = ["08:05", "08:10", "08:59", "09:00", "10:00"]
NIGHT = ["22:10", "23:30", "00:20", "01:50"]


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def init(rows, *flags, code=0):
        (tmp_path / "log.csv").write_text("\n".join(rows))
        assert main(["init", "--samples", "log.csv", "--arrivals", "came", *flags]) == code
        printed = capsys.readouterr()
        return printed.err if code else tomllib.loads(printed.out)

    return init


def test_one_day_gives_its_window_and_a_fixed_pool(init):
    rows = ["came,secs", *(f"{stamp},{60 * i + 90}" for i, stamp in enumerate(MORNING))]
    study = init(rows, "--column", "secs", "--unit", "s")
    assert (study["opening"], study["time_unit"], study["grid"]["m"]) == ("08:00", "minutes", 5)
    assert study["arrivals"] == {"process": "window", "edges": ["08:00", "09:00", "10:00"], "shares": [3, 2]}
    assert study["service"] == {
        "distribution": "empirical",
        "file": "log.csv",
        "column": "secs",
        "unit": "s",
        "resolution": 0.25,
    }


DAYS = [
    (day, stamp)
    for day, stamps in {4: MORNING, 5: ["08:30", "09:00", "10:00"], 11: MORNING}.items()
    for stamp in stamps
]
FORMS = {
    "ISO": ["came", *(f"2024-03-{day:02d}T{stamp}" for day, stamp in DAYS)],
    "in no order": ["came", *(f"{day}/3/2024 {stamp}" for day, stamp in sorted(DAYS, key=lambda row: row[1]))],
    "a column of dates": ["born,visit,came", *(f"1/1/1980,{day}.3.2024,{stamp}" for day, stamp in DAYS)],
    "dates on first rows": [
        "date,came",
        *(f"{day if stamp in ('08:05', '08:30') else ''},{stamp}" for day, stamp in DAYS),
    ],
    "weekdays": ["Day,came", *(f"{'Tue' if day == 5 else 'Mon'},{stamp}" for day, stamp in DAYS)],
    "no dates": ["came", *(stamp for _, stamp in DAYS)],
    "latest first": ["came", *(stamp for _, stamp in reversed(DAYS))],
}


@pytest.mark.parametrize("rows", FORMS.values(), ids=FORMS)
def test_several_days_give_one_window_and_a_random_pool(init, rows):
    study = init(rows)
    assert study["arrivals"]["shares"] == [7, 6]
    assert study["pool"]["m"] == {"distribution": "poisson", "mean": "13/3"}


def test_a_workbook_gives_the_same_days(workbook, capsys):
    rows = [[datetime(2024, 3, day), time.fromisoformat(stamp)] for day, stamp in DAYS]
    assert main(["init", "--samples", str(workbook([["on", "came"], *rows])), "--arrivals", "came"]) == 0
    assert tomllib.loads(capsys.readouterr().out)["pool"]["m"]["mean"] == "13/3"


def test_days_that_vary_too_much_for_poisson_are_listed(init):
    rows = [f"{day},09:{minute:02d}" for day, count in enumerate([1, 30, 1, 2]) for minute in range(count)]
    pool = init(["shift,came", *rows], "--date", "shift")["pool"]["m"]
    assert {m: chance for m, chance in enumerate(pool["probabilities"]) if chance} == {1: 0.5, 2: 0.25, 30: 0.25}


@pytest.mark.parametrize("form", ["came", "date,came"])
def test_a_night_is_one_day(init, form):
    dated = [(f"2024-03-0{day + (stamp < '12')}", stamp) for day in (4, 5) for stamp in NIGHT]
    study = init([form, *map(("," if "," in form else " ").join, dated)])
    assert (study["opening"], study["grid"]["m"]) == ("22:00", 4)
    assert (study["arrivals"]["edges"], study["arrivals"]["shares"]) == (["22:00", "00:00+1", "02:00+1"], [4, 4])


def test_an_early_and_a_late_session_are_one_day(init):
    study = init(["came", *(f"2024-03-0{day} {stamp}" for day in (4, 5) for stamp in ("06:00", "07:00", "22:00"))])
    assert (study["opening"], study["grid"]["m"]) == ("06:00", 3)


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        (["came", "11:30", "12:40", "1:15"], [], "row 4 is '1:15'; the clock seems to start again after noon"),
        (["came", "9:00", "9:00"], [], "at the same time of day"),
        (["came", "2024-03-04 9:00", "9:30"], [], "row 3 is '9:30'; other rows have a date"),
        (["id,came", "1,9:00", "2,", "3,9:30"], [], "1 of 3 rows (1 blank)"),
        (["came,t", "9:00,5", "9:30,5"], ["--column", "t"], "--column is 't'; its unit is needed"),
        (["came", "9:00", "9:30"], ["--time-unit", "slots"], "--time-unit is 'slots'"),
        (["a,b,came", "2024-03-01,2024-03-04,9:00"], [], "'a', 'b' may each give the day"),
    ],
)
def test_an_unclear_log_is_refused(init, rows, flags, message):
    assert message in init(rows, *flags, code=2)


def test_the_study_runs_and_gives_the_waits_of_its_day(init):
    """Two arrivals, uniform over T = 60, and services of b = 10: the second waits (b²/T)(1 - b/3T) on average."""
    study = init(["came,in,out", "08:00,08:00,08:10", "09:00,09:00,09:10"], "--start", "in", "--end", "out")
    results = finitepool.compute(study, workers=1)
    wait = 100 / 60 * (1 - 10 / 180)
    assert results.overall_wait_mean.item() == pytest.approx(wait / 2, abs=1e-4)
    assert results.closing_mean.item() == pytest.approx(40 + wait + 10, rel=1e-4)
    assert results.done_t.values.flat[-1] == pytest.approx(1, abs=1e-4)
