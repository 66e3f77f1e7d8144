"""Forms of public logs: stamps with no colon, durations that name their units, event logs, and rows to select."""

import tomllib
from datetime import datetime
from fractions import Fraction as F
from pathlib import Path

import pytest

from finitepool import InputError
from finitepool._cli import main
from finitepool._study.file import load_study

LOGS = Path(__file__).parent / "logs"
SIX = [5, 8, 12, 7, 9, 6]
STAMPS = {"start": "start", "end": "end"}


@pytest.mark.parametrize(
    ("name", "keys", "times"),
    [
        ("hhmm.csv", STAMPS, SIX),
        ("dots.csv", STAMPS, SIX),
        ("hhmm.csv", STAMPS | {"unit": "minutes"}, SIX),
        ("dots.csv", STAMPS | {"unit": "hours"}, SIX),
        ("timedelta.csv", {}, SIX),
        ("iso.csv", {}, SIX),
        ("words.csv", {}, SIX),
        ("slurm.csv", {}, [5, 1560, 7]),
        ("long.csv", {"start": "start", "end": "complete"}, SIX),
        ("hidden.xlsx", {"column": "minutes", "where": {"doctor": "A"}}, SIX),
    ],
)
def test_the_services_of_each_form(read, name, keys, times):
    assert read(LOGS / name, **keys) == times


DURATIONS = {
    "PT1H30M15.5S": 90 + F(31, 120),
    "P1DT2H": 1560,
    "P0DT0H5M0S": 5,
    "1 day, 2:00:00": 1560,
    "0 days 00:00:01.500000": F(1, 40),
    "2-00:30": 2910,
    "1h 30m": 90,
    "1h30m": 90,
    "1 hour and 5 minutes": 65,
    "90s": F(3, 2),
    "1,5 h": 90,
    "250 ms": F(1, 240),
    "12\u00a0Min.": 12,
}


def test_durations_name_their_own_units(read):
    assert read("\n".join(["d", *DURATIONS]), unit="days") == list(DURATIONS.values())
    assert read("PT5M\n1 hour 5 minutes") == [5, 65]
    assert read("d\n0 days 00:05:00\n-1 days +23:55:00\n-5 min\nPT0S\nNaT", skip_invalid=True) == [5]


@pytest.mark.parametrize("field", ["P1M", "PT", "1,500 s", "5 mi", "1h30", "3 weeks", "5"])
def test_an_unclear_duration_is_refused(read, field):
    with pytest.raises(InputError, match="row 3"):
        read(f"d\n5 min\n{field}")


def test_stamps_without_a_colon(read, workbook, caplog):
    assert read("start,end\n950,1004\n1158,1203", **STAMPS) == [14, 5]
    assert "stamps such as '950' are read as times of day, 9:50" in caplog.text
    assert read("start,end\n2355,0010", **STAMPS) == [15]
    assert read("start,end\n9h50,10h04", **STAMPS) == [14]
    assert read("start,end\n17.3.2025 23.50.30,18.3.2025 0.10.00", **STAMPS) == [F(39, 2)]
    rows = [[9.5, 9.55], [9.56, 10.04], [10.05, 10.17], [10.18, 10.25], [10.26, 10.35], [10.54, 11]]
    assert read(workbook([["start", "end"], *rows]), **STAMPS) == SIX


def test_numbers_that_only_resemble_times_of_day_stay_numbers(read, caplog):
    assert read("start,end\n950,1004", **STAMPS, unit="minutes") == [54]
    assert read("start,end\n9.25,9.50", **STAMPS, unit="hours") == [15]
    assert not caplog.text
    for rows in ("9.25,9.50", "950,975", "17.03.25,18.03.25"):
        with pytest.raises(InputError, match="row 2"):
            read(f"start,end\n{rows}", **STAMPS)
    read((LOGS / "hhmm.csv").read_text().replace("09", "9"), **STAMPS, unit="minutes")
    assert "if they are times of day, name no unit" in caplog.text


@pytest.mark.parametrize(
    ("first", "second", "order"),
    [
        ("090325", "100325", "dmy"),
        ("030925", "031025", "mdy"),
        ("250309", "250310", "ymd"),
        ("09032025", "10032025", "dmy"),
    ],
)
def test_dates_without_separators_follow_date_order(read, first, second, order):
    log = f"start,end\n{first} 23:50,{second} 00:10"
    assert read(log, **STAMPS, date_order=order) == [20]
    with pytest.raises(InputError, match="date_order"):
        read(log, **STAMPS)


def test_where_selects_rows(read, workbook, caplog):
    log = "Doctor,room,t\nA,1,5\nb,1.0,6\nB,2,7\n,2,8\nC,01,9\nD,3,oops"
    assert read(log, column="t", where={"doctor": "B"}) == [6, 7]
    assert "1 row(s) have nothing under 'doctor'" in caplog.text
    assert read(log, column="t", where={"room": 1}) == [5, 6]
    assert read(log, column="t", where={"doctor": ["A", "B"], "room": "1"}) == [5, 6]
    book = workbook([["on", "t"], [datetime(2025, 3, 4), 5], [datetime(2025, 3, 5), 6]])
    assert read(book, column="t", where={"on": "2025-03-05"}) == [6]
    for where, message in [
        ({"doctor": "E"}, "has 'E' under 'doctor'; choose from 'A'"),
        ({"docter": "A"}, "did you mean 'Doctor'"),
        ("A", r"service.where is 'A'; .*\{ doctor = \"A\" \}"),
        ({"doctor": []}, "service.where"),
    ]:
        with pytest.raises(InputError, match=message):
            read(log, column="t", where=where)


def test_where_goes_from_the_flags_into_the_study(tmp_path, capsys):
    (tmp_path / "log.csv").write_text('the "desk",t\na=b,0.133333333\nc,0.2\nd,9')
    flags = ["--samples", str(tmp_path / "log.csv"), "--column", "t", "--where"]
    assert main(["init", str(tmp_path / "s.toml"), *flags, 'the "desk"=a=b', "--where", 'the "desk"=c']) == 0
    assert len(load_study(tmp_path / "s.toml").samples["service.file"]) == 2
    assert tomllib.loads((tmp_path / "s.toml").read_text())["service"]["resolution"]
    assert main(["init", *flags, "c"]) == 2
    assert "as in --where doctor=A" in capsys.readouterr().err


def test_hidden_rows_draw_a_notice_unless_they_are_left_out(read, caplog):
    read(LOGS / "hidden.xlsx", column="minutes", where={"doctor": "A"})
    assert not caplog.text
    assert read(LOGS / "hidden.xlsx", column="minutes") == [*SIX, 40, 50]
    assert "2 row(s) are hidden, as by a filter, the first being row 8" in caplog.text


EVENTS = """\
id,ticket,activity,step,at
1,1,desk,Start,2025-03-04 09:00
2,2,desk,Start,2025-03-04 09:01
3,2,desk,End,2025-03-04 09:04
4,1,desk,End,2025-03-04 09:10
5,1,till,Start,2025-03-04 09:11
6,1,till,End,2025-03-04 09:12
7,2,desk,End,2025-03-05 09:30
8,2,desk,Start,2025-03-05 09:23
9,1,desk,Start,2025-03-05 09:40
"""


def test_an_event_log_is_paired_by_its_customers(read, caplog):
    assert read(EVENTS, **STAMPS, where={"activity": "desk"}, skip_invalid=True) == [10, 3, 7]
    assert "an event log of 4 customers, by 'ticket' and the date" in caplog.text
    with pytest.raises(InputError, match="row 10 runs from"):
        read(EVENTS, **STAMPS, where={"activity": "desk"})
    with pytest.raises(InputError, match="no column says which rows belong to one customer"):
        read(EVENTS, **STAMPS)
    with pytest.raises(InputError, match="no event 'stop'; it has end, start"):
        read(EVENTS, start="start", end="stop")


def test_an_event_log_may_have_unix_times(read, tmp_path):
    log = "case,event,time\n7,start,1742202000\n8,start,1742202060\n7,end,1742202300\n8,end,1742202540"
    assert read(log, **STAMPS, unit="seconds") == [5, 8]
    assert main(["init", "--samples", str(tmp_path / "log.csv"), "--arrivals", "time"]) == 2


def test_an_event_log_is_not_taken_for_arrivals(capsys, tmp_path):
    assert main(["init", "--samples", str(LOGS / "long.csv"), "--arrivals", "time"]) == 2
    assert "event log" in (said := capsys.readouterr().err) and "--start 'start' --end 'complete'" in said
    for flags in ("--arrivals start --start start --end complete", "--arrivals time --where event=start"):
        assert main(["init", "--samples", str(LOGS / "long.csv"), *flags.split()]) == 0
        assert tomllib.loads(capsys.readouterr().out)["grid"]["m"] == 6
    (tmp_path / "log.csv").write_text("id,status,time\n1,started,9:00\n2,done,9:10\n3,done,9:20")
    assert main(["init", "--samples", str(tmp_path / "log.csv"), "--arrivals", "time"]) == 0
