"""The station that `init` finds in a log, and `compare`, on logs that are simulated apart from the product."""

import re
import statistics
import tomllib
from pathlib import Path

import pytest

import finitepool
from finitepool._cli import init as init_command
from finitepool._cli import main
from pipeline.study.made_up import as_csv, gamma, mean_wait, poisson, simulate

LOGS = Path(__file__).parent / "logs"
STAMPS, DURATIONS = "--start start --end end", "--column minutes"
BUSY = (1.1, 0.7, 0.9)  # the load in each hour


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Gives all that was printed."""
    monkeypatch.chdir(tmp_path)

    def command(*words, code=0):
        ended = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert ended == code, printed
        return printed.out + printed.err

    return command


@pytest.fixture
def init(command):
    """Writes day.toml from a file or from simulated days, and gives its tables and what was said."""

    def init(log, flags=STAMPS, code=0):
        if not isinstance(log, Path):
            Path("log.csv").write_text(log if isinstance(log, str) else as_csv(log))
            log = "log.csv"
        words = "--arrivals arrived --time-unit minutes --force", flags
        said = command("init", "day.toml", "--samples", log, *" ".join(words).split(), code=code)
        return said if code else (tomllib.loads(Path("day.toml").read_text()), said)

    return init


def edit(pattern, text):
    study, count = re.subn(pattern, text, Path("day.toml").read_text(), count=1, flags=re.M)
    assert count
    Path("day.toml").write_text(study)


def row(printed, name):
    """The study's figure, the log's and its error."""
    return [float(own) for own in re.search(rf"^{name}\D*? +([\d.]+) +([\d.]+) +([\d.]+)", printed, re.M).groups()]


def days_of(servers, days=150, **more):
    return simulate(days, poisson([6 * servers * load for load in BUSY]), gamma(2, 10), {0: servers}, **more)


@pytest.mark.parametrize("servers", [1, 2, 10])
def test_the_starter_agrees_with_its_log_and_one_server_more_does_not(init, command, servers):
    days = days_of(servers)
    study, said = init(days, f"{STAMPS} --phases 3")
    assert study.get("station", {"servers": 1}) == {"servers": servers}
    assert "agrees with its log of 150 days" in said
    own, log, _ = row(command("compare", "day.toml"), "mean wait")
    assert log == pytest.approx(mean_wait(days), rel=0.01)
    assert own == pytest.approx(log, rel=0.2)
    edit(r"^\[grid]", f"[grid]\nstation.servers = [{servers}, {servers + 1}]")
    printed = command("compare", "day.toml", f"station.servers={servers + 1}", code=3)
    assert f"the log shows {servers} on duty, and the study has {servers + 1}" in printed


def test_the_logs_figures_and_their_errors(init, command):
    days = simulate(30, lambda draw: sorted(draw.uniform(0, 60) for _ in range(6)), gamma(2, 10), {0: 1})
    init(days)
    printed = command("compare", "day.toml", "--plot", "day.png")
    for name, of_row in {"mean wait": lambda own: own[1] - own[0], "share": lambda own: own[1] == own[0]}.items():
        means = [statistics.mean(map(of_row, rows)) for rows in days]
        assert row(printed, name)[1:] == pytest.approx(
            [statistics.mean(means), statistics.stdev(means) / 30**0.5], 0.03
        )
    hours, minutes = divmod(round(480 + statistics.mean(rows[-1][2] for rows in days)), 60)
    assert re.search(rf"closing time +\S+ +{hours:02d}:{minutes:02d}", printed)
    hours, minutes, waiting = map(float, re.search(r"waiting at (\d+):(\d+) +\S+ +(\S+)", printed).groups())
    at = 60 * (hours - 8) + minutes
    assert waiting == pytest.approx(sum(own[0] <= at < own[1] for rows in days for own in rows) / 30, abs=0.04)
    assert Path("day.png").read_bytes().startswith(b"\x89PNG")


def test_shifts_are_found_and_a_replay_through_them_gives_the_true_waits(init, command):
    days = simulate(40, poisson([14, 10, 16]), gamma(2, 10), {0: 0, 30: 3, 90: 0, 105: 2, 120: 4})
    study, said = init(days, f"{STAMPS} --phases 2")
    shifts = {"08:30": 3, "09:30": 0, "09:45": 2, "10:00": 4}
    assert study["station"] == {"servers": 0, "shifts": [{"at": at, "servers": own} for at, own in shifts.items()]}
    assert "agrees" in said
    edit('^start = "start"\nend = "end"', 'column = "minutes"')
    printed = command("compare", "day.toml")
    assert "replay" in printed
    assert row(printed, "mean wait")[1] == pytest.approx(mean_wait(days), rel=0.01)


def test_patience_comes_from_the_stamps_of_those_who_leave(init, command):
    days = days_of(2, days=60, patience=15)
    study, said = init(days, f"{STAMPS} --phases 2")
    leavers = sum(own[1] is None for rows in days for own in rows)
    assert f"{leavers} of {sum(map(len, days)):,} arrival(s)" in said and "agrees" in said
    assert study["log"]["left"] == "left"
    assert study["station"]["patience"]["mean"] == pytest.approx(15, rel=0.15)
    edit("^patience.*", "")
    assert "leave unserved, and the study serves all" in command("compare", "day.toml", code=3)


def test_a_late_opening_gives_the_logs_wait(init, command):
    study, said = init(LOGS / "late_open.csv")
    assert study["station"] == {"servers": 0, "shifts": [{"at": "09:00", "servers": 1}]}
    assert study["service"]["distribution"] == "erlang" and "Erlang's law instead" in said
    own, log, _ = row(command("compare", "day.toml"), "mean wait")
    assert log == 47.5
    assert own == pytest.approx(47.5, rel=0.1)  # twelve arrivals give its window only roughly


def test_three_desks_are_found_and_their_regular_arrivals_named(init, command):
    study, said = init(LOGS / "three_desks.csv", f"{STAMPS} --phases 4")
    assert study["station"] == {"servers": 3}
    assert "apart" in said and "arrivals more regular than random" in said
    assert tomllib.loads(
        command("init", "--samples", LOGS / "three_desks.csv", *STAMPS.split()).split("\n# arrivals.rate")[0]
    )["station"] == {"servers": 3}


def test_durations_alone_under_a_great_load_ask_for_servers(init):
    days = days_of(4, days=20)
    assert "--servers 4" in init(days, DURATIONS, code=2)
    study, said = init(days, f"{DURATIONS} --servers 4 --phases 2")
    assert (study["station"], study["service"]["phases"]) == ({"servers": 4}, 2)
    assert "replayed" in said and "agrees" in said


def booked(draw):
    return [abs(12 * i + draw.gauss(0, 1)) for i in range(15)]


def one_rush(draw):
    start = draw.uniform(0, 150)
    return sorted(draw.uniform(start, start + 30) for _ in range(12))


@pytest.mark.parametrize(
    ("arrivals", "flags", "cause"),
    [
        (booked, STAMPS, "more regular than random"),
        (booked, DURATIONS, "more regular"),
        (one_rush, STAMPS, "days that differ"),
    ],
)
def test_the_likely_cause_is_named(init, command, arrivals, flags, cause):
    _, said = init(simulate(40, arrivals, gamma(4, 10), {0: 1}), flags)
    assert cause in said
    assert cause in command("compare", "day.toml", code=3)


def test_pauses_between_services_are_named_and_hide_no_server(init):
    days = simulate(60, poisson([14] * 3), lambda draw: 4 + gamma(4, 8)(draw), {0: 3})
    study, said = init(
        [[[come, start, end - 4, None] for come, start, end, _ in rows] for rows in days], f"{STAMPS} --phases 5"
    )
    assert study["station"] == {"servers": 3}
    assert "wait while a server is free" in said


def test_a_start_on_the_wrong_date_makes_no_shift(init):
    slip = "2025-01-08 09:00:00,2026-01-08 09:10:00,2026-01-08 09:20:00,,\n"
    study, said = init(as_csv(days_of(2, days=20)) + slip, f"{STAMPS} --phases 3")
    assert study["station"] == {"servers": 2}
    assert "wait far longer than any other" in said and "agrees" in said


def test_a_slow_check_is_left_to_compare(init, monkeypatch):
    monkeypatch.setattr(init_command, "QUICK", 0)
    assert "not yet checked against its log: run `finitepool compare`" in init(LOGS / "rush.csv", DURATIONS)[1]


def test_the_log_is_no_part_of_the_model(init):
    study, _ = init(LOGS / "rush.csv", DURATIONS)
    bare = {key: own for key, own in study.items() if key != "log"} | {"quantities": ["closing_mean"]}
    finitepool.run(bare, "out.zarr", workers=1)
    for log, quantity in (
        (study["log"], "overall_wait_mean"),
        ({"file": "gone.csv", "arrivals": "in"}, "closing_variance"),
    ):
        assert finitepool.run(bare | {"log": log, "quantities": [quantity]}, "out.zarr", workers=1).computed == 1


@pytest.mark.parametrize(
    ("pattern", "text", "message"),
    [
        (r"^\[log][^[]*", "", "the section [log] is missing"),
        ("^arrivals =", "arivals =", "log.arivals is not a known key; did you mean arrivals?"),
        ("^arrivals =", 'time_zone = "../x"\narrivals =', "log.time_zone is '../x'"),
        ("^file = .*", 'file = "gone.csv"', "gone.csv: there is no such file"),
        ("^column = .*", "", "[log] names no service times"),
        ("^m = 10", "m = [9, 10]", "several values of m; name one, as in m=9"),
    ],
)
def test_what_cannot_be_compared_is_refused(init, command, monkeypatch, pattern, text, message):
    monkeypatch.setattr(init_command, "QUICK", 0)
    init(LOGS / "rush.csv", DURATIONS)
    edit(pattern, text)
    assert message in command("compare", "day.toml", code=2)
