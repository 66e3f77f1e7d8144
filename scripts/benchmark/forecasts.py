"""What a dry run forecasts for the studies in clock time, beside the processor's time once it has started up."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from arrivals import BOOK, WINDOW, study_of
from clock import STUDIES, computed
from rows import Row

import finitepool

WITHIN = 3  # times, either way


def _in_many_periods(periods: int) -> dict[str, Any]:
    study = study_of("window", "lognormal", 20)[0]
    shares = np.random.default_rng(1).integers(1, 6, periods).tolist()
    return study | {"arrivals": {"process": "window", "edges": (np.arange(periods + 1) / 4).tolist(), "shares": shares}}


def _studies() -> Iterator[tuple[str, dict[str, Any]]]:
    yield from STUDIES.items()
    for law in ("lognormal", "sample"):
        yield f"a book of {BOOK}, {law}", study_of("appointments", law, BOOK)[0]
    yield f"a window of {WINDOW}, lognormal", study_of("window", "lognormal", WINDOW)[0]
    for m, digits in ((WINDOW, 4), (300, 4), (30, 8)):
        study = study_of("window", "sample", m)[0] | {"time_digits": digits}
        yield f"a window of {m}, sample, to {digits} digits", study
    yield "a window of 20 in 800 periods", _in_many_periods(800)


def forecasts() -> Iterator[Row]:
    for name, study in _studies():
        with tempfile.TemporaryDirectory() as scratch:
            forecast = finitepool.run(study, Path(scratch, "out.zarr"), workers=1, dry_run=True).seconds
        real, _ = computed(study)
        verdict = "met" if 1 / WITHIN <= forecast / real <= WITHIN else "MISSED"
        yield name, f"{real:.1f} s", f"forecast: {forecast:.1f} s", f"{forecast / real:.2f}×", f"{WITHIN}× ({verdict})"


ROWS = (forecasts,)
