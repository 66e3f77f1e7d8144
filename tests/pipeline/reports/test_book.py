"""`finitepool book`: its tables, the files that it writes, and the frontier."""

import csv
import re
from fractions import Fraction as F

import pytest

import finitepool
from finitepool._cli import main
from independent.booked.best import costs_of
from independent.laws import Atom, Service
from independent.scenario import Scenario

STUDY = """
quantities = ["wait_mean"]
time_unit = "minutes"
opening = "08:00"

[Service]
distribution = "empirical"
file = "times.csv"

[arrivals]
process = "appointments"
show = 0.9

[grid]
k = 0
m = [3, 4]
arrivals.every = [10, 12]
service.resample = [0, 1]
"""
SAMPLE = 5, 8, 17
SCENARIO = Scenario(
    Service.of(*(Atom(F(own)) for own in SAMPLE)), {"process": "appointments", "every": 1, "show": F(9, 10)}, 0, 4
)
COMMAND = "book study.toml m=4 --wait 1 --overtime 2 --t 08:45 arrivals.every=12"


@pytest.fixture
def book(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "times.csv").write_text("\n".join(map(str, ["minutes", *SAMPLE])))

    def run(options, code=0, command=COMMAND):
        assert main(f"{command} {options}".split()) == code
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def cost_of(times, idle=2):
    return costs_of(SCENARIO, [times], 1, idle, 2, 45)[0]


def test_the_book_its_rivals_and_its_files_agree(book, tmp_path):
    (tmp_path / "new").mkdir()
    printed = book("--idle 2 --slot 1 --csv book.csv --plot book.svg --save-study new/best.toml")
    rows = rows_of(tmp_path / "book.csv")
    books = {
        "this one": [float(row["time"]) for row in rows],
        "the study's own": [0, 12, 24, 36],
        "Bailey's rule": [0, 0, 10, 20],
        "the best equal slots": min(([0, gap, 2 * gap, 3 * gap] for gap in range(30)), key=cost_of),
    }
    for name, times in books.items():
        assert float(re.search(rf"^{name} .* (\S+)$", printed, re.M)[1]) == pytest.approx(cost_of(times), rel=1e-6)
    assert all(f"{row['booking']}  {row['clock']}" in printed for row in rows)
    assert "<svg" in (tmp_path / "book.svg").read_text()
    waits = finitepool.compute(tmp_path / "new/best.toml", workers=1).wait_mean.squeeze()
    assert waits.sel(service_resample=0).values == pytest.approx([float(row["wait_mean"]) for row in rows])


def test_the_frontier_is_computed_on_the_workers(book, tmp_path, monkeypatch):
    monkeypatch.setattr("finitepool_kernels.books.best_book", None)  # in this process
    printed = book("--idle 8,0.5,2 --workers 2 --csv frontier.csv --plot frontier.svg")
    rows = rows_of(tmp_path / "frontier.csv")
    assert [row["idle_weight"] for row in rows] == ["0.5", "2.0", "8.0"] and "lower bound" in printed
    assert [float(row["wait"]) for row in rows] == sorted({float(row["wait"]) for row in rows})
    for row in rows:
        cost = cost_of([float(row[f"time_{i}"]) for i in (1, 2, 3, 4)], float(row["idle_weight"]))
        assert float(row["lower_bound"]) <= cost == pytest.approx(float(row["cost"]), abs=float(row["cost_error"]))


def test_a_station_says_that_it_has_no_bound_and_users_text_stays_text(book, tmp_path):
    station = '[service]\ndistribution = "exponential"\nmean = 1\n[station]\nservers = 2\nroom = 2\n'
    arrivals = '[arrivals]\nprocess = "appointments"\nevery = 1\n[grid]\nk = 0\nm = 3\n'
    (tmp_path / "two.toml").write_text(f'quantities = ["wait_mean"]\ntime_unit = "=$x^$"\n{station}{arrivals}')
    printed = book("--wait 1 --idle 1 --slot 1 --csv two.csv --plot two.svg", command="book two.toml")
    assert "local optimum, with no bound" in printed and "customers lost" in printed
    assert {row["unit"] for row in rows_of(tmp_path / "two.csv")} == {"'=$x^$"}


def test_show_states_a_columns_error_once(book, tmp_path):
    (tmp_path / "counts.toml").write_text(STUDY.replace("wait_mean", "pmf_t") + "t = 6\n")
    book("-o counts.zarr --workers 1", command="run counts.toml")
    printed = book("m=3 arrivals.every=10 service.resample=0", command="show counts.zarr")
    error, *rows = printed.split("pmf_t\n")[1].splitlines()
    assert error.strip() == "±1e-10"
    assert [row.split()[1] for row in rows[:3]] == ["0.40000000", "0.60000000", "0.00000000"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--idle 1 --csv times.csv", "exists already"),
        ("--idle 1 --csv new.csv --save-study study.toml", "exists already"),
        ("--idle 1 --csv same --save-study ./same --force", "the same file"),
        ("--idle 1,2 --save-study new.toml", "writes one book"),
        ("--idle 1,x", "--idle is 'x'"),
        ("--idle 0 --overtime 0", "--idle and --overtime are both 0"),
        ("--idle 1 k=2", "k = 2 is not in the study"),
        ("--idle 1 service.resample=0,1", "several values of service.resample"),
    ],
)
def test_refusals_leave_the_folder_as_it_was(book, tmp_path, options, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in book(options, code=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
