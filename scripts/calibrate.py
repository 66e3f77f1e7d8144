"""Hold clock-time values to independent truths over seeded random models.

It prints each value outside its stated error, each model without an answer, the slowest models, and a table of how
tight the errors are by family. It exits 1 if a value lies outside its error, or a model crashes or runs out of
patience. A refusal, by one of the product's own errors, is counted as unanswered and is no failure.
"""

import argparse
import gc
import json
import math
import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each worker has one core
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from tqdm import tqdm

from finitepool_kernels import ComputationError, InputError, jobs, spell
from finitepool_kernels.methods.markov import one_server
from independent import cases, families
from independent.families.drawing import Problem

MOST_FAULTS = 5  # printed for one model
SLOWEST = 10
QUANTILES = (0.5, 0.9, 1)
COUNTED = ("models", "unanswered", "values", "outside", "short")
HEADINGS = ("family", *COUNTED, "in floats", "real/stated: median", "90%", "largest")


class Trial(NamedTuple):
    number: int
    family: str
    ratios: Sequence[float] = ()  # of the real error to the stated one, for each value that is not exact
    values: int = 0
    short: int = 0
    in_floats: int = 0
    faults: Sequence[str] = ()
    question: str = ""
    product_seconds: float = 0
    truth_seconds: float = 0
    unanswered: str = ""  # the reason that the product gave, or that patience ran out
    is_refused: bool = False

    @property
    def has_failed(self) -> bool:
        return bool(self.faults or (self.unanswered and not self.is_refused))


@contextmanager
def at_most(seconds: float) -> Iterator[None]:
    """Of processor time, where 0 sets no limit."""

    def give_up(*_: object) -> None:
        raise TimeoutError(f"no answer in {seconds:g} s")

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def run_trial(seed: int, patience: float, number: int) -> Trial:
    gc.collect()  # a truth's large arrays are held in cycles
    one_server.LEAST_SECONDS = math.inf  # large windows have truths only with phases, and keep their own method
    family, began = families.family_of(number), time.process_time()
    problem = families.draw(family, number, seed)
    asked = time.process_time()
    try:
        job = families.job_of(problem)
        jobs.check(job)
        with at_most(patience):
            answers = jobs.answer(job)
    except (ComputationError, InputError) as error:
        return Trial(number, family, question=question_of(problem), unanswered=str(error), is_refused=True)
    except TimeoutError as error:
        return Trial(number, family, question=question_of(problem), unanswered=str(error))
    except Exception as error:
        return Trial(number, family, faults=[f"failed with {error!r}"], question=question_of(problem))
    answered = time.process_time()
    found = list(cases.beside(job, answers, problem.truth))
    return Trial(
        number,
        family,
        ratios=[float(own.real / own.stated) for own in found if own.stated],
        values=len(found),
        short=sum(own.result.short for own in found),
        in_floats=sum(own.result.in_floats for own in found),
        faults=[fault_of(own) for own in found if not own.real <= own.stated],
        question=question_of(problem),
        product_seconds=answered - asked,
        truth_seconds=time.process_time() - answered + asked - began,
    )


def spelt(x: Fraction | complex) -> str:
    return str(x) if x.imag else spell(Fraction(x.real))


def question_of(problem: Problem) -> str:
    """As JSON, with a study's keys."""
    keys = ("quantities", "service", "arrivals", "k", "m", "rules", "station", "kinds", "grid")
    return json.dumps({key: getattr(problem, key) for key in keys} | problem.accuracy, default=spelt)


def fault_of(own: cases.Compared) -> str:
    place = ", ".join(f"{dim} = {spelt(x)}" for dim, x in own.at.items())
    claim = f"{own.name}({place}) is {own.result.text} ± {float(own.stated):.1e}"
    if own.name in cases.CDFS:
        return f"{claim}, where the true cdf does not cross the level"
    if own.size == math.inf:
        return f"{claim}, where the truth is infinite or absent"
    return f"{claim}, but lies {float(own.real):.1e} from a truth of size {float(own.size):.15g}"


def report_faults(trial: Trial, seed: int) -> str:
    outcome = f"unanswered ({trial.unanswered})" if trial.unanswered else f"{len(trial.faults)} fault(s)"
    heading = f"model {trial.number} ({trial.family}), {outcome}"
    again = f"python scripts/calibrate.py --seed {seed} --model {trial.number}"
    return "\n  ".join([f"{heading}: {again}", trial.question, *trial.faults[:MOST_FAULTS]])


def report_times(trials: Sequence[Trial]) -> Iterable[str]:
    product, truths = sum(own.product_seconds for own in trials), sum(own.truth_seconds for own in trials)
    yield f"The product took {product:.0f} s of processor time, and the truths {truths:.0f} s. The slowest models:"
    for own in sorted(trials, key=lambda own: -own.product_seconds)[:SLOWEST]:
        yield f"  {own.product_seconds:7.2f} s  model {own.number} ({own.family})"


def table_row(name: str, trials: Sequence[Trial]) -> list[str]:
    values, outside = sum(own.values for own in trials), sum(len(own.faults) for own in trials)
    unanswered, short = sum(bool(own.unanswered) for own in trials), sum(own.short for own in trials)
    counts = len(trials), unanswered, values, outside, short
    in_floats = sum(own.in_floats for own in trials) / max(values, 1)
    ratios = [ratio for own in trials for ratio in own.ratios] or [0]
    tightness = np.quantile(ratios, QUANTILES, method="higher")
    return [name, *(f"{n:,}" for n in counts), f"{in_floats:.0%}", *(f"{ratio:.2g}" for ratio in tightness)]


def report_table(trials: Sequence[Trial]) -> Iterable[str]:
    by_family = {name: [own for own in trials if own.family == name] for name in families.FAMILIES}
    rows = [table_row(name.replace("_", " "), own) for name, own in by_family.items() if own]
    for row in (HEADINGS, ["---"] * len(HEADINGS), *rows, table_row("all", trials)):
        yield f"| {' | '.join(row)} |"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="?", type=int, default=5000, help="how many (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    names = [*families.GROUPS, *families.FAMILIES]
    parser.add_argument("--family", nargs="+", choices=names, metavar="NAME", help="only these of: %(choices)s")
    parser.add_argument("--model", nargs="+", type=int, metavar="NUMBER", help="only these, each with its question")
    parser.add_argument("--patience", type=float, default=0, metavar="SECONDS", help="give up a model after this long")
    parser.add_argument("--workers", type=int, help="processes (default: all cores)")
    return parser.parse_args()


def main() -> int:
    args, trials = parse_arguments(), []
    numbers = args.model or families.numbers_of(args.family or families.GROUPS, args.models)
    with ProcessPoolExecutor(args.workers) as pool:
        running = pool.map(partial(run_trial, args.seed, args.patience), numbers)
        for trial in tqdm(running, total=len(numbers), mininterval=10):
            trials.append(trial)
            if trial.faults or trial.unanswered or args.model:
                print(report_faults(trial, args.seed), flush=True)
    print(*report_times(trials), "", *report_table(trials), sep="\n")
    return int(any(trial.has_failed for trial in trials))


if __name__ == "__main__":
    sys.exit(main())
