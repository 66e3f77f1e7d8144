"""The one day that `init` makes of a log's days: strays, sessions, clocks, rushes, and those who leave."""

import tomllib
from datetime import date, datetime
from pathlib import Path

import pytest

import finitepool
from finitepool._cli import main
from pipeline.study.made_up import as_csv, gamma, poisson, simulate

LOGS = Path(__file__).parent / "logs"
STAMPS = "--start start --end end"


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    """Gives the study, and what was said."""
    monkeypatch.chdir(tmp_path)

    def init(log, flags=""):
        if not isinstance(log, Path):
            (path := Path("log.csv")).write_text(log)
            log = path
        assert (
            main(["init", "--samples", str(log), "--arrivals", "arrived", "--time-unit", "minutes", *flags.split()])
            == 0
        )
        printed = capsys.readouterr()
        return tomllib.loads(printed.out), printed.err

    return init


@pytest.fixture(scope="module")
def days():
    return simulate(150, poisson([8, 4, 3, 5, 2, 3]), gamma(3, 6), {0: 1})


@pytest.mark.parametrize(
    ("name", "flags", "notice"),
    [
        ("rush.csv", "", "40 arrivals on 4 day(s)"),
        ("rush_stray.csv", "", "(row 41) come far outside the others' hours"),
        ("two_shifts.csv", "", "sessions at different hours: 2 from 08:00"),
        ("dst_utc.csv", "", "the first being 2025-04-01, arrivals come an hour earlier"),
        ("dst_utc.csv", "--time-zone Europe/London", "by their dates"),
    ],
)
def test_the_same_rush_gives_the_same_wait(init, name, flags, notice):
    study, said = init(LOGS / name, f"--column minutes {flags}")
    assert notice in said
    assert study["arrivals"]["edges"] == ["08:00", "08:30", "08:55"]
    wait = finitepool.compute(study | {"quantities": ["overall_wait_mean"]}, workers=1).overall_wait_mean.item()
    assert wait == pytest.approx(14.26, abs=0.3 if "stray" in name else 0.005)


def test_an_ordinary_log_draws_no_notice_but_its_count(init, days):
    study, said = init(as_csv(days))
    assert [line for line in said.splitlines() if line.startswith("log.csv")] == [
        f"log.csv: {sum(map(len, days)):,} arrivals on 150 day(s), by their dates"
    ]
    assert study["arrivals"]["edges"][::2] == [f"{hour:02d}:00" for hour in range(8, 15)]


@pytest.mark.parametrize(
    "strays", [["2025-01-08 07:20"], ["2025-01-08 23:30", "2025-01-09 02:00", "2025-02-01 16:00"], ["2015-01-08 09:00"]]
)
def test_strays_move_no_period(init, days, strays):
    clean, _ = init(as_csv(days))
    study, said = init(as_csv(days) + "".join(f"{stamp},,,,\n" for stamp in strays))
    assert (study["opening"], study["arrivals"]) == (clean["opening"], clean["arrivals"])
    assert study["pool"]["m"]["distribution"] == "poisson"
    assert f"{len(strays)} arrival(s) (row " in said


@pytest.mark.parametrize(
    ("opening", "notice"),
    [
        (lambda day: 11 if day.weekday() == 2 else 8, "sessions at different hours"),
        (lambda day: 7 if day >= date(2025, 3, 9) else 8, "the first being 2025-03-09"),
        (lambda day: 7 if day >= date(2025, 3, 30) else 8, "the first being 2025-03-30"),
    ],
)
def test_days_at_other_hours_are_laid_over_the_rest(init, days, opening, notice):
    study, said = init(as_csv(days, opening))
    assert notice in said
    assert study["arrivals"] == init(as_csv(days))[0]["arrivals"]


def test_a_time_zone_gives_local_times(init, days):
    in_utc = as_csv(days, lambda day: 22 if day >= date(2025, 4, 5) else 21, "%Y-%m-%dT%H:%M:%SZ")
    assert init(in_utc, "--time-zone Australia/Sydney")[0]["arrivals"] == init(as_csv(days))[0]["arrivals"]


def test_a_rush_within_a_long_day_gets_periods_of_its_own(init):
    def arrivals(draw):
        return sorted([*poisson([2] * 12)(draw), *(draw.uniform(135, 150) for _ in range(10))])

    window = init(as_csv(simulate(20, arrivals, gamma(3, 6), {0: 1})))[0]["arrivals"]
    assert window["edges"][window["edges"].index("10:15") + 1] == "10:30"


@pytest.mark.parametrize("flags", ["", "--unit seconds", "--start arrived --end end --unit seconds"])
def test_unix_times_are_arrivals(init, flags):
    study, said = init(LOGS / "epoch_arr.csv", flags)
    assert (study["opening"], study["arrivals"]["edges"][-1], study["grid"]["m"]) == ("09:00", "09:40", 5)
    assert "UTC" in said


@pytest.mark.parametrize(
    "written",
    [
        lambda at: f"{at:%H%M}",
        lambda at: f"{at:%H.%M}",
        lambda at: 1000 * int((at - datetime(1970, 1, 1)).total_seconds()),
        lambda at: f"{(at - datetime(1899, 12, 30)).total_seconds() / 86400:.9f}",
    ],
)
def test_arrivals_as_numerals(init, written):
    stamps = [datetime(2025, 3, day, 9, minute) for day in (4, 5) for minute in (0, 10, 25, 40)]
    study, _ = init("\n".join(["arrived,t", *(f"{written(at)},300" for at in stamps)]), "--column t --unit seconds")
    assert (study["opening"], study["arrivals"]["edges"][-1], study["grid"]["m"]) == ("09:00", "09:40", 4)


def test_those_who_leave_unserved_are_named_and_not_served(init):
    study, said = init(LOGS / "abandon.csv", STAMPS)
    assert "3 of 6 arrival(s) (row 3, 4, 6) have no service, and count as having left unserved" in said
    assert study["grid"]["m"] == 3
    assert finitepool.compute(study, workers=1).closing_mean.item() < 40


def test_a_day_that_is_named_on_a_row_left_out_still_counts(init):
    rows = "date,who,arrived\n2025-03-04,B,9:00\n,A,9:10\n,A,9:20\n2025-03-05,B,9:00\n,A,9:30\n,A,9:40"
    assert init(rows, "--where who=A")[0]["grid"]["m"] == 2
