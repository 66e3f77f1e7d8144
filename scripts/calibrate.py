"""Hold inverted values to independent truths over seeded random models: python scripts/calibrate.py [MODELS] [SEED]

It prints each value outside its stated error, then a table of how tight the errors are, and exits 1 if there is one.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from tqdm import tqdm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from independent import cases
from kernels.asking import job

KINDS = ("ordinary", "stiff", "nearly constant", "overloaded", "nearly empty", "atoms")
COUNTS = ["pgf_t", "pmf_t", "count_mean_t", "count_variance_t", "done_t"]


def service_of(kind: str, random: Random) -> tuple[dict[str, Any], Any]:
    between = partial(cases.between, random)
    if kind == "stiff":
        rare = between(1e-3, 0.3)
        return cases.erlangs((1 - rare, 1, between(1e-5, 0.1)), (rare, 1, between(1, 1000)))
    if kind == "nearly constant":
        stages, half = int(between(50, 1000)), Fraction(1, 2)
        return cases.erlangs(*random.choice([[(1, stages, 1)], [(half, stages // 2, 1), (half, stages // 2, 1.5)]]))
    return cases.random_service(random)


def model(seed: int, number: int) -> tuple[str, Any, Any]:
    random, kind = Random(f"{seed} {number}"), KINDS[number % len(KINDS)]
    between, doubly = partial(cases.between, random), random.random() < 0.1
    k, m = random.randint(0, 2), random.randint(0 if doubly else 1, 2 if doubly or kind == "atoms" else 5)
    if kind == "nearly constant" and not doubly and random.random() < 0.3:
        k, m = random.randint(10, 30), 1  # a long staircase
    pace = between(*{"overloaded": (5, 200), "nearly empty": (1e-4, 0.05)}.get(kind, (0.3, 3)))
    arrivals, rates = cases.random_arrivals(random, m, pace)
    names, digits = [*COUNTS, "wait_cdf", "sojourn_cdf"], random.choice([3, 6, 10, 10, 14, 30])
    t, x = between(0.05, 2) * (1 + k + m + m / pace), between(0.05, 6)
    if kind == "atoms":
        grain, weight = Fraction(1, random.choice([1, 2, 10, 100])), between(0.1, 0.9)
        values = sorted({grain * max(1, round(between(0.3, 3) / grain)) for _ in range(2)})
        if random.random() < 0.25:  # as if whole seconds had been written as minutes
            values = sorted({Fraction(f"{round(value * 60) / 60:.9f}") for value in values})
        service, truth = cases.discrete(values, [weight, 1 - weight] if len(values) == 2 else [1], rates, k)
        jump = sum(random.choice(values) for _ in range(random.randint(1, k + m + 1)))
        t, x, digits = (
            random.choice([t, jump, jump - grain / 1000]),
            random.choice([x, values[0]]),
            random.choice([2, 3, 5]),
        )
        names += ["workload_cdf_t"] if doubly else []
    else:
        service, phases = service_of(kind, random)
        truth = cases.chain_of(phases, rates, k)
        names += ["workload_mean_t"] + (["wait_quantile"] if k + m < 5 and random.random() < 0.3 else [])
        names += ["workload_cdf_t", "workload_density_t", "joint_cdf_t", "joint_density_t"] if doubly else []
        t = random.choice([t, t, t, between(1e-9, 1e9)]) if not truth.slack else min(t, Fraction(40))
        digits = min(digits, 10 if truth.slack or doubly else digits)
    grid = {"t": [t], "x": [x], "z": [between(0.1, 1) * random.choice([-1, 1])], "level": [between(0.3, 0.99)]}
    nodes = (
        1024 if kind == "atoms" or doubly else 4096
    )  # less effort leaves more short values, whose errors must hold too
    return (
        kind,
        job(" ".join(names), [(k, m)], service, arrivals, grid=grid, time_digits=digits, max_nodes=nodes),
        truth,
    )


def trial(seed: int, number: int) -> tuple[str, list[tuple[float, bool]], list[str]]:
    """The kind of model; for each inexact value, its real error over the stated one and whether it is short; faults."""
    kind, own, truth = model(seed, number)
    found = list(cases.compare(own, truth))
    faults = [
        f"model {number} ({kind}): {c.name} {c.at} {c.result} off by {float(c.real):.1e}"
        for c in found
        if c.real > c.stated
    ]
    return kind, [(float(c.real / c.stated), c.result.short) for c in found if c.stated], faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="?", type=int, default=510)
    parser.add_argument("seed", nargs="?", type=int, default=0)
    args, trials = parser.parse_args(), []
    with ProcessPoolExecutor() as pool:
        for found in tqdm(pool.map(partial(trial, args.seed), range(args.models)), total=args.models, mininterval=10):
            trials.append(found)
            print(*found[2], sep="\n", end="\n" * bool(found[2]), flush=True)
    print("| models | number | values | outside their error | short | real/stated: median | 90% | largest |")
    print("|---|---|---|---|---|---|---|---|")
    for kind in (*KINDS, "all"):
        own = [found for found in trials if kind in (found[0], "all")]
        ratios, short = np.array([pair for _, pairs, _ in own for pair in pairs]).T
        counts = len(own), len(ratios), sum(len(faults) for *_, faults in own), int(short.sum())
        print(
            "|",
            " | ".join([kind, *(f"{n:,}" for n in counts), *(f"{q:.2g}" for q in np.quantile(ratios, [0.5, 0.9, 1]))]),
            "|",
        )
    return any(faults for *_, faults in trials)


if __name__ == "__main__":
    sys.exit(main())
