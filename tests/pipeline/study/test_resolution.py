"""Putting a sample on a lattice, and finding the lattice that it came from."""

import tomllib
from fractions import Fraction as F
from random import Random

import pytest

import finitepool
from finitepool import InputError, Queue
from finitepool._cli import main
from finitepool._study import spelt
from finitepool._study.file import load_study, restore_study
from finitepool._study.samples.lattice import Resolution, needed_resolution
from finitepool_kernels import build_law

SECONDS = Random(0).choices(range(5, 200), k=150)
MINUTES = [f"{seconds / 60:.9f}" for seconds in SECONDS]
CONTINUOUS = [repr(Random(i).uniform(1, 30)) for i in range(150)]
POISSON = {"process": "poisson", "rate": 1}


def study(quantity="done_t", **keys):
    service = {"distribution": "empirical", **keys}
    grid = {"k": 1, "m": 0} | ({"t": 1} if quantity == "done_t" else {})
    return {"quantities": [quantity], "service": service, "arrivals": POISSON, "grid": grid}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def saved(times):
        (tmp_path / "times.csv").write_text("\n".join(["time", *map(str, times)]))
        return "times.csv"

    return saved


def test_times_go_to_the_nearest_positive_multiple():
    law = build_law({"distribution": "empirical", "values": [0.01, 0.74, 0.75, 1.2, 9], "resolution": 0.5})
    assert law.atoms == ((F(1, 2), F(2, 5)), (1, F(2, 5)), (9, F(1, 5)))


def test_times_that_floats_cannot_tell_apart_are_still_sorted():
    values = [1 + F(2, 10**30), F(10**999), 1 + F(1, 10**30), F(10**998), F(1, 10**999), F(1, 10**1000)]
    assert [value for value, _ in build_law({"distribution": "empirical", "values": values}).atoms] == sorted(values)


def test_a_queue_rounds_a_file_and_then_shifts(saved):
    service = {
        "distribution": "empirical",
        "file": saved(["0.133333333", "0.35"]),
        "resolution": "1/60",
        "shift": 0.001,
    }
    mean = Queue(service=service, arrivals=POISSON, k=1, m=0).sojourn_mean(customer=1)
    assert abs(F(str(mean)) - F(29, 120) - F(1, 1000)) < 1e-30


@pytest.mark.parametrize("step", [0, -1, "seconds", [1]])
def test_a_bad_resolution_is_refused(step):
    with pytest.raises(InputError, match=r"service\.resolution is"):
        load_study(study(values=[1], resolution=step))


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (MINUTES, Resolution(F(1, 60), True)),
        ([f"{seconds / 60:.12f}"[:-3] for seconds in SECONDS], Resolution(F(1, 60), True)),
        ([f"{seconds / 60:.4f}" for seconds in SECONDS], Resolution(F(1, 60), True)),
        ([f"{seconds / 3600:.6g}" for seconds in SECONDS], Resolution(F(1, 3600), True)),
        ([repr(seconds / 86400) for seconds in SECONDS], Resolution(F(1, 86400), True)),
        ([repr((45000.4 + seconds / 86400 - 45000.4) * 86400) for seconds in SECONDS], Resolution(F(1), True)),
        (["59.9999999999981", "61", "47.0000000000012"], Resolution(F(1), True)),
        (SECONDS, None),
        ([F(seconds, 60) for seconds in SECONDS], None),
        ([f"{seconds / 60:.2f}" for seconds in SECONDS], None),
        (["1.001", "2", "3"], None),
        (["1e500", "1.23456789e500"], None),
        (CONTINUOUS, Resolution(F(1, 100), False)),
        ([*MINUTES, "1.23456789"], Resolution(F(1, 1000), False)),
    ],
)
def test_the_resolution_that_a_sample_needs(times, expected):
    assert needed_resolution([F(time) for time in times]) == expected


@pytest.mark.parametrize(
    ("times", "flags", "expected"),
    [(MINUTES, [], "1/60"), (CONTINUOUS, [], 0.01), (SECONDS, [], None), (CONTINUOUS, ["--resolution", "0.5"], 0.5)],
)
def test_the_starter_has_the_key_and_needs_no_advice(saved, caplog, tmp_path, times, flags, expected):
    assert main(["init", "study.toml", "--samples", saved(times), *flags]) == 0
    assert ("resolution" in caplog.text) == bool(expected and not flags)
    tables = tomllib.loads((tmp_path / "study.toml").read_text())
    assert tables["service"].get("resolution") == expected
    assert "time_digits" not in tables
    caplog.clear()
    load_study("study.toml")
    assert not caplog.text


def test_fit_rounds_first(saved, capsys):
    assert main(["fit", saved([0.9, 2.2, 3.1, 3.9]), "--resolution", "1"]) == 0
    rounded = capsys.readouterr().out
    assert main(["fit", saved([1, 2, 3, 4])]) == 0
    assert capsys.readouterr().out == rounded


@pytest.mark.parametrize("words", [["init", "--resolution", "1"], ["fit", "times.csv", "--resolution", "0"]])
def test_a_bad_flag_is_refused(words, capsys):
    assert main(words) == 2
    assert "--resolution is" in capsys.readouterr().err


def test_a_run_names_the_missing_key_once_and_a_reader_is_silent(saved, caplog, store):
    finitepool.run(study("wait_mean", file=saved(MINUTES)), store, workers=1)
    assert caplog.text.count('add resolution = "1/60"') == 1
    caplog.clear()
    assert finitepool.open(store).exact("wait_mean", k=1, m=0, customer=1) == 0
    assert finitepool.status(store).complete
    assert not caplog.text


def test_times_on_no_lattice_matter_only_in_clock_time(caplog):
    load_study(study("wait_mean", values=CONTINUOUS))
    assert not caplog.text
    load_study(study(values=CONTINUOUS))
    assert "add resolution = 0.01" in caplog.text


def test_a_resolution_in_the_wrong_unit_is_pointed_out(caplog):
    load_study(study(values=MINUTES, resolution=60))
    assert "service.resolution is 60, which moves the mean" in caplog.text


def test_the_resolution_is_part_of_the_model(saved):
    first, second = (load_study(study(file=saved(MINUTES), resolution=step)) for step in ("1/60", "1/30"))
    assert first.identity != second.identity


def test_a_restored_sample_is_parsed_only_for_a_model(saved, monkeypatch):
    loaded, parsed, parse_all = load_study(study(file=saved(MINUTES), resolution="1/60")), [], spelt.parse_all
    monkeypatch.setattr(spelt, "parse_all", lambda text: parsed.append(text) or parse_all(text))
    samples = {key: spelt.Spelt(spelt.spell_all(values)) for key, values in loaded.samples.items()}
    restored = restore_study(loaded.text, samples, loaded.grid)
    assert restored.pools_at({}) == {}
    assert not parsed
    assert (restored.model_at({}), restored.identity) == (loaded.model_at({}), loaded.identity)
    assert len(parsed) == 1
