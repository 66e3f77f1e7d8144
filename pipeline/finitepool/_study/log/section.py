"""A study's [log]: the file that it was made from. That is no part of its model, and only `compare` opens it."""

from __future__ import annotations

from pathlib import Path

from finitepool._study.samples.recipe import LOG_KEYS, LogRecipe, read_file_name, read_log_recipe
from finitepool_kernels import Spec


def read_log_section(table: object) -> tuple[Path, LogRecipe]:
    """The path is relative to the study."""
    spec = Spec(table, "log")
    spec.allow("file", *LOG_KEYS)
    return read_file_name(spec), read_log_recipe(spec)
