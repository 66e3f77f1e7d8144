"""Kinds of customer in studies, stores and `Queue`."""

import pytest

import finitepool
from finitepool import InputError, Queue

LOG = "seconds,visit\n240,back\n360,back\n720,new\n900,new\n660,back\n"
CONSTANT = {"distribution": "deterministic", "mean": 5}
BOOK = {"process": "appointments", "every": 8, "kinds": ["New", "back"], "show": [1, 0.5, 0.9, 0.7]}
KINDS = {
    "new": {"service": {"distribution": "empirical", "values": [12, 15]}, "show": 0.8},
    "back": {"service": {"distribution": "empirical", "values": [4, 6, 11]}},
}


def study(log, grid, **changes):
    read = {"distribution": "empirical", "file": str(log), "column": "seconds", "unit": "seconds"}
    kinds = {name: kind | {"service": read | {"where": {"visit": name}}} for name, kind in KINDS.items()}
    tables = {"service": CONSTANT, "arrivals": BOOK, "kinds": kinds, "grid": {"k": 0} | grid}
    return {"quantities": ["closing_mean", "wait_mean"], "time_unit": "minutes"} | tables | changes


def test_two_kinds_read_one_log_and_their_store_grows_without_mixing_models(tmp_path):
    log, store = tmp_path / "log.csv", tmp_path / "kinds.zarr"
    log.write_text(LOG)
    sweeps = {"kinds.new.show": [0.8], "arrivals.show.1": [0.5, 1]}
    finitepool.run(study(log, sweeps | {"m": 2}), store, workers=1)
    grown = study(log, sweeps | {"m": [2, 4], "kinds.new.show": [0.4, 0.8]})
    for shard in ("1/2", "2/2"):
        finitepool.run(grown, store, workers=1, shard=shard)
    log.write_text(LOG + "300,new\n")
    with pytest.raises(InputError, match=r"kinds\.new\.service\.values"):
        finitepool.run(grown, store, workers=1)
    log.unlink()

    found = finitepool.open(store).floats.sel(k=0, m=4, arrivals_show_1=0.5)
    assert found.wait_mean.sel(customer=2).values == pytest.approx([0.4 * 5.5, 0.8 * 5.5])
    queue = Queue(service=CONSTANT, arrivals=BOOK, kinds=KINDS, m=4)
    assert found.closing_mean.sel(kinds_new_show=0.8) == pytest.approx(float(queue.closing_mean()), rel=1e-9)
    assert "kinds back, new" in repr(queue)


def test_a_kind_may_have_phases():
    gamma = {"distribution": "gamma", "shape": 2.5, "mean": 10, "phases": 3}
    queue = Queue(service=CONSTANT, arrivals=BOOK, kinds=KINDS | {"new": {"service": gamma}}, m=1)
    assert float(queue.closing_variance()) == pytest.approx(40) and "fitted law of 3 phases" in repr(queue)


WALK_INS = {"edges": [0, 10], "shares": [1], "mean": 2}
REFUSALS = {
    r"kinds\[1\] is 'bak', but there is no such kind; did you mean back": {
        "arrivals": BOOK | {"kinds": ["new", "bak"]}
    },
    r"add \[kinds.new\]": {"kinds": None},
    "nobody is of that kind": {"arrivals": {"process": "poisson", "rate": 1}},
    r"arrivals.kinds and \[station\]": {"station": {"servers": 2}},
    "arrivals.kinds and arrivals.walk_ins": {"arrivals": BOOK | {"walk_ins": WALK_INS}},
    "name a kind by a letter": {"kinds": KINDS | {"../x": KINDS["new"]}},
    "kinds.new.service is missing": {"kinds": KINDS | {"new": {"show": 1}}},
    "kinds.new.show is 0": {"kinds": KINDS | {"new": KINDS["new"] | {"show": 0}}},
    r"arrivals.show\[1\] is 2": {"arrivals": BOOK | {"show": [1, 2]}},
    "has 4 chances, but m reaches 5": {"m": 5},
    "finitely many chances": {"m": {"distribution": "poisson", "mean": 1}},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        Queue(**{"service": CONSTANT, "arrivals": BOOK, "kinds": KINDS, "m": 4} | REFUSALS[message]).closing_mean()
