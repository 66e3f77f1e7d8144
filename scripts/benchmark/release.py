"""The last release, checked out of the history, as a peer."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from measure import Timed, command

COMMIT = "f152ff8"


@contextmanager
def as_released() -> Iterator[None]:
    """Any process that is started imports it, on today's dependencies."""
    words = ["git", "-C", str(Path(__file__).parents[2]), "archive", COMMIT, "pipeline", "kernels"]
    archive = subprocess.run(words, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(f"{folder}/{own}" for own in words[-2:])):
            yield


def by_release(study: dict[str, Any]) -> Timed:
    """Its whole command."""
    with as_released():
        return command(study)
