"""What a user should hear about a study's samples before it runs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

from finitepool._study.samples.lattice import mean_of, needed_resolution, relative_variance
from finitepool._study.study import Study
from finitepool._study.sweep import is_sample
from finitepool_kernels import QUANTITIES, Spec, shown, to_multiples

MOST_DRIFT = Fraction(1, 100)  # of a sample's mean, before its resolution looks like a slip of units


def sample_notices(study: Study) -> Iterator[str]:
    swept = {".".join(path) for path in study.sweep.swept.values()}
    in_clock_time = any(QUANTITIES[name].inverted for name in study.quantities)
    for spec in _samples_in(study.sweep.sections, ""):
        if spec.path("resolution") in swept:
            continue
        is_from_file = isinstance(spec["values"], tuple)  # and so exact already
        values = spec["values"] if is_from_file else spec.positives("values")
        if "resolution" in spec:
            step = spec.positive("resolution")
            before, after = mean_of(values), mean_of(to_multiples(values, step))
            if abs(after - before) > MOST_DRIFT * before:
                yield (
                    f"{spec.path('resolution')} is {shown(step)}, which moves the mean service time by more than "
                    f"{100 * MOST_DRIFT}%; check that it is in the unit of the times"
                )
        elif "phases" in spec or (study.sweep.service.has_phases and spec.where.startswith("service")):
            continue  # a fitted law has no use for a lattice
        elif (needed := needed_resolution(values)) and (needed.is_hidden or in_clock_time):
            yield (
                f"{spec.where}: {needed.reason}; add {needed.setting} there, "
                "or clock-time answers will be slow and have few digits"
            )


def sampling_notices(study: Study) -> Iterator[str]:
    """For each sample, a line on how far its mean may be from that of the law behind it."""
    swept = {".".join(path) for path in study.sweep.swept.values()}
    for spec in _samples_in(study.sweep.sections, ""):
        values = spec["values"] if isinstance(spec["values"], tuple) else spec.positives("values")
        if not (error := math.sqrt(relative_variance(values) / max(len(values) - 1, 1))):
            continue
        key = spec.path("resample")
        remedy = (
            "`finitepool show` gives the intervals that follow from it"
            if key in swept
            else f"to carry that into the answers, add {key} = {{ start = 0, stop = 99 }} under [grid]"
        )
        percent = f"{error:.0%}" if error > 0.1 else f"{100 * error:.2g}%"
        yield f"{spec.where}: the mean of its {len(values):,} times has a standard error of {percent}; {remedy}"


def _samples_in(value: object, where: str) -> Iterator[Spec]:
    """The table of each empirical law, in mixtures and rules too."""
    if isinstance(value, Mapping):
        spec = Spec(value, where)
        if is_sample(spec):
            yield spec
            return
        for key, item in spec.table.items():
            yield from _samples_in(item, spec.path(key))
    elif isinstance(value, list):
        for i, item in enumerate(value):
            yield from _samples_in(item, f"{where}.{i}")
