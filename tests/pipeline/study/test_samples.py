"""Samples as people save them: each form gives the clean file's times, or a message with the cause and the row."""

import codecs
import gc
import zipfile
from datetime import datetime, time, timedelta
from fractions import Fraction

import pytest

from finitepool import InputError
from finitepool._study.samples import reading as _samples
from finitepool._study.samples.recipe import Recipe

TIMES = (Fraction(125, 10), Fraction(7), Fraction(1, 10), Fraction(123425, 100))
CLEAN = "id,time\n1,12.5\n2,7\n3,0.1\n4,1234.25\n"
LONE = "time\n12.5\n7\n0.1\n1234.25\n"


def read_sample(path, column=None, time_unit=None):
    return _samples.read_sample(path, Recipe(column), time_unit)


@pytest.fixture
def read(tmp_path):
    def read(content, column=None, time_unit=None):
        path = tmp_path / "times.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sample(path, column, time_unit).values

    return read


SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'id,time\n1,"12,5"\n2,7\n3,"0,1"\n4,"1.234,25"\n',
    "thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands by spaces": CLEAN.replace("1234", "1\u202f234"),
    "exponents": CLEAN.replace("0.1", "1E-01"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big end": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": ("Café\n" + CLEAN).encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "title": "Clinic, March\nYear,2024\n\n" + CLEAN,
    "title like the heading": "Time\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "letter case and padding": CLEAN.replace("time", " TIME "),
    "semicolons in notes": "time,note\n12.5,a;b\n7,a;b\n0.1,a;b\n1234.25,a;b\n",
    "line break in a note": 'time,note\n12.5,"a\nb"\n7,\n0.1,\n1234.25,\n',
    "lone decimal commas": LONE.replace(".", ","),
    "lone decimal commas under a title": "Clinic, March\n" + LONE.replace(".", ","),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_forms_give_the_clean_times(read, content):
    assert read(content, "time") == TIMES


@pytest.mark.parametrize(
    "content", [LONE, LONE.replace(".", ","), LONE.removeprefix("time\n"), "Clinic, March\n\n" + LONE]
)
def test_a_lone_column_needs_no_name(read, content):
    assert read(content) == TIMES


@pytest.mark.parametrize(("heading", "page"), [("Durée", "cp1252"), ("Время", "cp1251"), ("時間", "cp932")])
def test_a_heading_is_found_in_its_code_page(read, heading, page):
    assert read(CLEAN.replace("time", heading).encode(page), heading.upper()) == TIMES


def test_long_decimals_stay_exact(read):
    assert read("time\n0.1000000000000000000000001\n") == (Fraction(10**24 + 1, 10**25),)


@pytest.mark.parametrize(
    ("content", "expected"),
    [("t\n1.125\n2\n3.375\n", ("1.125", "2", "3.375")), ("i;t\n1;1,125\n2;3,375\n", ("1.125", "3.375"))],
)
def test_three_decimals_with_the_usual_mark_are_decimals(read, content, expected):
    assert read(content, "t") == tuple(map(Fraction, expected))


@pytest.mark.parametrize(("unit", "seconds"), [(None, 1), ("Minutes", 60), ("h", 3600)])
def test_durations_come_in_the_time_unit(read, unit, seconds):
    expected = tuple(Fraction(x) / seconds for x in (750, 3723, "5.5", 4500))
    assert read("time\n12:30\n1:02:03\n0:05,5\n75:00\n", time_unit=unit) == expected


def test_a_heading_can_say_that_durations_are_hours_and_minutes(read):
    assert read("time (h:mm)\n1:30\n", time_unit="minutes") == (90,)
    assert read("time (h:mm:ss)\n1:30\n") == (90,)


REFUSED = [
    ("time\n5\nn/a\n", None, "row 3 is 'n/a'"),
    ("time\nNA\n5\n", None, "row 2 is 'NA'"),
    ("time\nabout 4\n5\n", None, "row 2 is 'about 4'"),
    ("4x\n5\n", None, "row 1 is '4x'"),
    ("time\n5\n0\n", None, "row 3 is '0'; a service time must be positive"),
    ("time\n5\n\n-2\n", None, "row 4 is '-2'"),
    ("time\n5\n1/2\n", None, "row 3 is '1/2'"),
    ("time\n5\n1e999999\n", None, "row 3"),
    ("id,time\n1,5\n2,\n3,6\n", "time", "row 3 has no time"),
    ("time\n1,500\n2,250\n", None, "row 2 is '1,500'; that may mean 1500 or 1.500"),
    ("time\n950\n1.500\n", None, "row 3 is '1.500'; that may mean"),
    ("id;time\n1;1.500\n", "time", "row 2 is '1.500'; that may mean"),
    ("time\n1.5\n2,5\n", None, "row 3 is '2,5'; row 2 is '1.5'"),
    ("id,time\n1,2\n2,2,5\n", "time", "row 3 has more cells"),
    ("id,time,note\n1,2,\n2,2,5,\n", "time", "row 3 has more cells"),
    ("1,5\n2,5\n", None, "row 1 has the cells '1', '5'"),
    ("time\n1:30\n90\n", None, "row 3 is '90'; row 2 is '1:30'"),
    ("time\n1:75\n", None, "row 2 is '1:75'"),
    ("service_minutes\n1:30\n", None, "which unit"),
    ("id,time\n1,5\n2,6\nTotal,11\n", "time", "row 4 is labelled 'Total'"),
    ("time\n1\n2\n3\n4\n5\n15\n", None, "row 7 is '15'; that is the sum"),
    ('time,note\n1,"open\n2,\n', "time", "row 2 cannot be split"),
    (CLEAN, None, "the columns 'id', 'time'"),
    (CLEAN, "tme", "did you mean 'time'"),
    ("time,time\n1,2\n", "time", "2 columns headed"),
    ("time\n", "time", "no times below"),
    ("", None, "it is empty"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), None, "not a text file"),
    (b"PK\x03\x04 cut short", None, "not a readable xlsx"),
    (b"\xd0\xcf\x11\xe0", None, "xls workbook"),
]


@pytest.mark.parametrize(("content", "column", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_unclear_files_are_refused_with_the_cause(read, content, column, message):
    with pytest.raises(InputError) as refusal:
        read(content, column)
    assert message in str(refusal.value)
    assert "times.csv" in str(refusal.value)


def test_rows_that_are_passed_over_are_reported(read, caplog):
    assert read("time\nno show\n5\n\n6\n") == (5, 6)
    assert "'no show' in row 2 is taken as the heading" in caplog.text
    assert "the first being row 4" in caplog.text


def test_missing_and_huge_files_are_refused(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_sample(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="it is a folder"):
        read_sample(tmp_path)
    monkeypatch.setattr(_samples, "MAX_SAMPLE_BYTES", 10)
    with pytest.raises(InputError, match="larger than"):
        read(CLEAN)


def test_a_workbook_gives_the_clean_times(workbook):
    rows = [["Clinic"], [], ["id", "Time"], [1, 12.5], [2, 7], [], [3, 0.1], [4, "1234,25"]]
    assert read_sample(workbook([["Notes"]], rows), "time").values == TIMES


def test_a_workbook_that_understates_its_size_loses_no_row(workbook, tmp_path):
    whole = workbook([["time"], [1], [2], [3]])
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "understated.xlsx", "w") as target:
        assert b'ref="A1:A4"' in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'ref="A1:A4"', b'ref="A1:A2"'))
    assert read_sample(tmp_path / "understated.xlsx").values == (1, 2, 3)


def test_a_workbook_holds_durations(workbook):
    assert read_sample(workbook([["time"], [time(0, 12, 30)], [timedelta(hours=25)]])).values == (750, 90000)


@pytest.mark.parametrize(
    ("cell", "number_format", "message"),
    [
        ("=1+1", None, "no saved result"),
        (datetime(2024, 3, 1), None, "a date"),
        (True, None, "must be a number"),
        (time(12, 30), "h:mm", "meant as mm:ss"),
    ],
)
def test_doubtful_cells_in_a_workbook_are_refused(workbook, cell, number_format, message):
    with pytest.raises(InputError, match=f"row 2 .*{message}"):
        read_sample(workbook([["time"], [cell]], number_format=number_format))


def test_two_sheets_with_the_column_are_refused(workbook):
    with pytest.raises(InputError, match="each have a column"):
        read_sample(workbook([["time"], [1]], [["time"], [2]]), "time")


def test_the_garbage_collector_is_left_as_it_was(read):
    with pytest.raises(InputError):
        read("time\nn/a\n")
    assert gc.isenabled()
