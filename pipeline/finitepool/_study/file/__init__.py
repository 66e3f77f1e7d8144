"""From a study file, or a mapping like one, to a checked `Study`.

`document` parses the TOML. `build` then reads it part by part: `settings` for the keys at the top, `grid` and `axes`
for [grid], `clocked` to put numbers in place of clock times, and `sampled` to put a sample's times in place of its
file. `notices` has advice for the user.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from finitepool._study.bulk import in_bulk
from finitepool._study.file.build import build_study, check_study
from finitepool._study.file.document import MAX_STUDY_BYTES, write_toml
from finitepool._study.file.notices import sample_notices
from finitepool._study.file.sampled import SampleFiles, StoredSamples
from finitepool._study.files import decode, read_bytes
from finitepool._study.phased import from_numbers
from finitepool._study.study import Study
from finitepool_kernels import InputError, shown

__all__ = ["load_study", "restore_study"]


@in_bulk()
def load_study(
    source: str | os.PathLike[str] | Mapping[str, object], stored: Callable[[], Study | None] = lambda: None
) -> Study:
    """Read and check a study. Sample files are relative to a study file, or for a mapping to the working folder.

    `stored` gives the study in the store that it will run into, whose fitted laws are then not fitted again.
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"the study is {shown(source)}; it must be the path of a study file, or a dict like one")
    name = "study" if isinstance(source, Mapping) else os.fspath(source)
    try:
        if isinstance(source, Mapping):
            text, folder = write_toml(source), Path()
        else:
            text, folder = decode(read_bytes(Path(source), MAX_STUDY_BYTES)), Path(source).parent
        study, unused = build_study(text, SampleFiles(folder))
        if study.sweep.has_phases and (earlier := stored()) and earlier.identity == study.identity:
            study = replace(study, sweep=study.sweep.with_fits(earlier.sweep.fits))
        check_study(study)
        notices = list(sample_notices(study))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    notices += [f"none of the quantities depends on {key}; it is left out" for key in unused]
    for notice in notices:
        logging.getLogger("finitepool").warning("%s: %s", name, notice)
    return study


def restore_study(
    text: str, kept: Mapping[str, Sequence[Fraction]], grid: Mapping[str, tuple[Fraction, ...]] | None = None
) -> Study:
    """The study that had this `text` and the samples and fitted laws in `kept`, and by now this `grid`.

    It was checked when it was loaded. No file is read, and no sample is looked at until a model is asked for.
    """
    fits, samples = from_numbers(kept)
    try:
        study, _ = build_study(text, StoredSamples(samples), grid)
    except InputError as error:
        raise InputError(f"the stored study: {error}") from None
    return replace(study, sweep=study.sweep.with_fits(fits))
