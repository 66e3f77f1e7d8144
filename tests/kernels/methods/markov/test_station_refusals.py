"""What the chain refuses, and says to do."""

import re

import pytest

from finitepool_kernels import InputError, build_law, build_rules, jobs
from kernels.asking import EXPONENTIAL, GAMMA, job, law

GRID = {"t": [1], "x": [1], "gamma": [1], "z": [0.5], "alpha": [1]}
BOOK = {"process": "appointments", "every": 1}
WALK_INS = BOOK | {"walk_ins": {"edges": [0, 1], "shares": [1], "mean": 2}}
RULES = build_rules([{"min_present": 2, "service": EXPONENTIAL}], build_law)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("pmf_t", {"service": GAMMA}, r"service.distribution is gamma.*add `phases = 6` under \[service\]"),
        ("pgf", {"service": GAMMA}, r"add `phases = 6` under \[service\]"),
        ("pmf_t", {"service": GAMMA, "arrivals": WALK_INS, "station": {}}, "the book has walk_ins.*`phases = 6`"),
        ("pmf_t", {"rule": RULES}, "rules are given"),
        ("pgf", {"rule": RULES}, "rules are given"),
        ("workload_mean_t", {}, r"has workload_mean_t, but the model has a \[station\].*choose from pgf"),
        ("table_w", {}, r"has table_w, but the model has a \[station\]"),
        ("pgf", {"station": {"shifts": [{"at": 1, "servers": 2}]}}, "has pgf, but the station has a list of shifts"),
        ("pgf", {"arrivals": BOOK}, "has pgf, but arrivals.process is appointments"),
        ("pmf_t", {"station": {"room": 2}}, "k reaches 3, but station.room is 2.*lower k, or raise room"),
        ("pgf", {"station": {"room": 2}, "cells": [({"distribution": "poisson", "mean": 1}, 2)]}, "no largest"),
        ("wait_mean", {"certify": True}, "certify is true.*quantities has wait_mean"),
        ("pmf_t", {"engine": "flint"}, "engine is flint"),
        ("done_t", {"arrivals": {"process": "poisson", "rate": 1e-40}}, "arrivals has a rate outside"),
        ("closing_mean", {"arrivals": {"process": "poisson", "rate": 1e-9}}, "would take about .* steps"),
    ],
)
def test_a_refusal_names_its_cause(name, changes, message):
    keys = {"cells": [(3, 4)], "service": EXPONENTIAL, "station": {"servers": 2}, "grid": GRID} | changes
    with pytest.raises(InputError, match=message):
        jobs.check(job(name, **keys))


@pytest.mark.parametrize("name", ["count_mean_t", "pgf"])
def test_a_chain_too_large_is_refused_with_the_most_phases_that_fit(name):
    def check(phases):
        service, arrivals = law("erlang", stages=phases, mean=50), {"process": "poisson", "rate": 1}
        jobs.check(job(name, [(0, 200)], service, arrivals, grid=GRID | {"t": [200]}, station={"servers": 50}))

    with pytest.raises(InputError, match=r"with 12 phases .* states and need .* GB.*too narrow") as refusal:
        check(12)
    fitting = int(re.search(r"`phases = (\d+)`", str(refusal.value))[1])
    check(fitting)
    with pytest.raises(InputError, match="GB"):
        check(fitting + 1)
