"""Logs as people keep them: stamps, units, sheets and bad rows, through a study's keys and through `fit`."""

import tomllib
from datetime import datetime, time, timedelta
from fractions import Fraction as F

import pytest

import finitepool
from finitepool import InputError
from finitepool._cli import main

STAMPS = {"start": "in", "end": "out"}


def log(*rows):
    return "\n".join(["in;out", *rows])


SPANS = {
    "9:04;9:10": 6,
    "09:04:10;09:04:40.5": F(61, 120),
    "11:50 AM;12:05 PM": 15,
    "12:50pm;1:05 p.m.": 15,
    "9am;9:20\u202fAM": 20,
    "23:50;00:10": 20,
    "11:55 PM;12:10 AM": 15,
    "23:40;24:00": 20,
    "2024-02-28 23:50:00;2024-03-01 00:10:00": 1460,
    "2024-03-04T23:50:00Z;2024-03-05T01:10:00+01:00": 20,
    "2024-03-31T01:50:00+0100;2024-03-31T03:05:00+0200": 15,
    "2024-11-03 01:55 -04;2024-11-03 01:05 -05": 10,
    "20240304T235000;20240305T001000": 20,
    "2024/03/04 23:50;2024/03/05 00:10": 20,
    "03/04/2024 09:04;03/04/2024 09:10": 6,
    "12/04/2024 23:50;13/04/2024 00:10": 20,
    "4/12/24 11:50 PM;4/13/24 12:10 AM": 20,
    "31.12.2024, 23:50 Uhr;01.01.2025, 00:10 Uhr": 20,
    "4 March 2024 at 23:50;5-Mar-24 00:10": 20,
    "Mar 4, 2024 11:50 PM EST;Mar 5, 2024 12:10 AM EST": 20,
    "Mon Mar  4 23:50:00 2024;Tue Mar  5 00:10:00 2024": 20,
    "23:50 30/04/2024;00:10 01/05/2024": 20,
    "2024-03-04 23:50;00:10": 20,
}


@pytest.mark.parametrize("row", SPANS)
def test_a_service_lasts_from_its_start_to_its_end(read, row):
    assert read(log(row), **STAMPS) == [SPANS[row]]


def test_day_and_month_are_told_apart_by_another_row_or_by_a_key(read):
    overnight = "03/04/2024 23:50;04/04/2024 00:10"
    with pytest.raises(InputError, match=r"day and month cannot be told apart.*'03/04/2024' in row 2.*date_order"):
        read(log(overnight), **STAMPS)
    assert read(log(overnight, "13/04/2024 09:00;13/04/2024 09:05"), **STAMPS) == [20, 5]
    assert read(log(overnight), **STAMPS, date_order="dmy") == [20]
    assert read(log(overnight), **STAMPS, date_order="MDY") == [20 + 30 * 1440]
    assert read(log("24-04-03 23:50;24-04-04 00:10"), **STAMPS, date_order="ymd") == [20]


def test_a_workbook_holds_stamps_on_a_named_sheet(read, workbook):
    night = datetime(2024, 3, 4, 23, 50, 7)
    rows = [["in", "out"], [time(9, 4), time(9, 10, 30)], [night, night + timedelta(minutes=20)], ["9:00", time(9, 1)]]
    book = workbook([["in", "out"], [time(1), time(2)]], rows)
    assert read(book, **STAMPS, sheet="sheet1") == [F(13, 2), 20, 1]
    with pytest.raises(InputError, match="'Sheet', 'Sheet1' each have a column 'in'; name the one to read"):
        read(book, **STAMPS)
    with pytest.raises(InputError, match="no sheet 'May'; its sheets are 'Sheet', 'Sheet1'"):
        read(book, **STAMPS, sheet="May")


def test_numbers_are_stamps_once_their_unit_is_named(read):
    unix = log("1709543040;1709543130", "1709543130;1709543160,5")
    assert read(unix, **STAMPS, unit="s") == [F(3, 2), F(61, 120)]
    with pytest.raises(InputError, match=r"row 2 .*plain number.*unit ="):
        read(unix, **STAMPS)


def test_what_was_assumed_or_is_odd_is_said(read, caplog):
    read(log("9:00;9:10", "23:55;0:05", "1:05;1:20 pm"), **STAMPS)
    assert "1 service(s) are taken to run past midnight, the first in row 3" in caplog.text
    assert "row 4 lasts 12.2 hours" in caplog.text


@pytest.mark.parametrize(
    "times",
    [
        "9:04:00 9:10:00 9:13:00",
        "9:13:00 9:04:00 14:10:00",
        "2:04:00 2:10:00 2:13:00",
        "9:04 9:10 9:13",
        "9:13 9:10 9:04",
        "11:30 11:45 11:50 12:10 12:40 1:05 1:15",
        "9:04am 9:10am",
        "2024-03-04T09:04:00 2024-03-04T09:10:00",
    ],
)
def test_times_of_day_are_not_taken_for_durations(read, times):
    with pytest.raises(InputError, match=r"row 2 .*times of day.*start and end"):
        read("\n".join(["time", *times.split()]))


def test_durations_that_look_like_times_of_day_can_be_vouched_for(read, workbook):
    assert read("time\n5:30\n8:00\n12:15") == [F(11, 2), 8, F(49, 4)]
    assert read("duration\n9:13:00\n6:04:00\n7:00:00") == [553, 364, 420]
    assert read("time\n9:04:00\n9:10:00\n9:13:00", unit="hours") == [544, 550, 553]
    assert read("time\n9:00\n9:15\n9:30", unit="hours") == [540, 555, 570]
    assert read("time\n9:00\n9:15\n9:30", unit="minutes") == [9, F(37, 4), F(19, 2)]
    typed = workbook([["time"], [time(12, 30)]], number_format="h:mm")
    assert (read(typed, unit="minutes"), read(typed, unit="hours")) == ([F(25, 2)], [750])


def test_a_unit_converts_plain_numbers(read, tmp_path, caplog):
    assert read("duration_seconds\n30\n90", unit="seconds") == [F(1, 2), F(3, 2)]
    service = {"distribution": "empirical", "file": tmp_path / "log.csv", "unit": "seconds"}
    queue = finitepool.Queue(service=service, arrivals={"process": "poisson", "rate": 1}, k=2, m=0, time_unit="minutes")
    assert queue.wait_mean(customer=2) == 1
    assert not caplog.text


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("duration_seconds", "seconds"), ("Time (s)", "s"), ("servHrs", "hrs"), ("mins", None), ("h index", None)],
)
def test_a_heading_that_names_another_unit_draws_a_warning(read, caplog, heading, unit):
    assert read(f"{heading}\n30\n90") == [30, 90]
    assert f'unit = "{unit}"' in caplog.text if unit else not caplog.text


def test_durations_under_a_heading_of_hours_draw_a_warning(read, caplog):
    assert read("time (hr:min)\n1:30") == [F(3, 2)]
    assert 'is read as mm:ss; for hours and minutes, add unit = "hours"' in caplog.text


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("id,t\n1,5\n2,0\n3,\n4,NA\n5,-1\n6,#N/A\n7,0\n8,7", {"column": "t"}),
        ("id,t\n1,5:00\n2,0:00\n3,\n4,n/a\n5,-1:00\n6,-\n7,0:00\n8,7:00", {"column": "t"}),
        (log("9:00;9:05", "9:05;9:05", "9:06;", "NA;9:10", "9:20;9:15", "9:20;NaT", "9:30;9:30", "9:30;9:37"), STAMPS),
    ],
)
def test_bad_rows_are_counted_and_may_be_skipped(read, caplog, content, keys):
    counted = "6 of 8 rows (1 blank, 2 NA, 2 zero, 1 negative)"
    with pytest.raises(InputError, match=r"row 3 .*row 7 [^;]*\.\.\.;.*skip_invalid = true") as refusal:
        read(content, **keys)
    assert counted in str(refusal.value)
    assert read(content, **keys, skip_invalid=True) == [5, 7]
    assert f"passed over {counted}" in caplog.text


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (log("9:00;9:05", "12:55;1:05"), STAMPS, "row 3 runs from '12:55' to '1:05'.*am or pm"),
        (log("9:05;9:00"), STAMPS | {"skip_invalid": True}, "no row can be used"),
        (log("9:00;late"), STAMPS | {"skip_invalid": True}, "row 2 is 'late'; 'out' must hold times of day"),
        (log("9:00;9.05 am"), STAMPS, "row 2 is '9.05 am'"),
        (log("41:10;43:20"), STAMPS, "row 2 is '41:10'"),
        (log("2024-03-04;2024-03-05"), STAMPS, "row 2 is '2024-03-04'"),
        (log("about 9:00;9:05"), STAMPS, "row 2 has 'about' beside its time"),
        (log("4 March 9:00;4 March 9:05"), STAMPS, "no whole date"),
        (log("30/02/2024 9:00;30/02/2024 9:05"), STAMPS, "no whole date"),
        (log("13/04/2024 9:00;04/13/2024 9:05"), STAMPS, "write all dates in one order"),
        (log("01:55 EDT;01:05 EST"), STAMPS, "different time zones"),
        (log("9:00;9:05"), {"start": "in"}, "service.start is 'in'; add service.end"),
        (log("9:00;9:05"), {"start": "in", "end": "IN"}, "another column"),
        (log("9:00;9:05"), {"start": "in", "end": "outt"}, "did you mean 'out'"),
        (log("9:00;9:05"), STAMPS | {"column": "in"}, "both given"),
        (log("9:00;9:05"), STAMPS | {"sheet": "May"}, "not a workbook"),
        (log("9:00;9:05"), STAMPS | {"time_unit": "slots"}, "cannot be converted to 'slots'"),
        ("t\n1", {"unit": "weeks"}, "service.unit is 'weeks'"),
        ("t\n1", {"skip_invalid": "no"}, "true or false"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


def test_fit_takes_the_same_as_flags(workbook, capsys):
    rows = [["in", "out"], ["9:00", "9:04"], ["9:04", "9:04"], ["9:10", "9:16"], ["9:20", "9:31"]]
    book = str(workbook([["seconds"], [240], [360], [660]], rows))
    for flags in ("--sheet Sheet --unit seconds", "--sheet Sheet1 --start in --end out --skip-invalid"):
        assert main(["fit", book, "--time-unit", "minutes", *flags.split()]) == 0
        printed = capsys.readouterr().out
        assert "3 service times, in minutes" in printed
        assert "mean = 7\n" in f"{printed}\n" and tomllib.loads(printed)["service"]
    assert main(["fit", book, "--end", "out"]) == 2
    assert "--end is 'out'; add --start" in capsys.readouterr().err
