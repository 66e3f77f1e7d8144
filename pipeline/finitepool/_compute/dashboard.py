"""dask's dashboard for one run: where it listens, and the link to it. This imports nothing of dask."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

from finitepool._compute.messages import log
from finitepool_kernels import InputError, shown

if TYPE_CHECKING:
    from distributed import Scheduler

LOOPBACK, ANY_LOOPBACK_PORT = "127.0.0.1", "127.0.0.1:0"
USUAL_PORT, LAST_PORT = 8787, 65_535
ADDRESS = re.compile(r"((?P<host>\w[\w.-]*)?:)?(?P<port>\d{1,5})", re.ASCII)


@dataclass(frozen=True)
class Dashboard:
    host: str = LOOPBACK
    port: int = USUAL_PORT

    @classmethod
    def read(cls, given: object) -> Dashboard | None:
        """Unlike dask, this takes a port with no host to be on loopback."""
        if given is None or given is False:
            return None
        found = ADDRESS.fullmatch(str(USUAL_PORT if given is True else given))
        if not found or int(found["port"]) > LAST_PORT:
            raise InputError(f"dashboard is {shown(given)}; give a port such as 8787, or HOST:PORT")
        if not find_spec("bokeh"):
            raise InputError("the dashboard needs bokeh; install finitepool's `dashboard` extra")
        return cls(found["host"] or LOOPBACK, int(found["port"]))

    def announce(self, scheduler: Scheduler) -> None:
        """With the port that it got, which is another if its own was in use."""
        log.warning("dashboard: http://%s:%d/status", self.host, scheduler.services["dashboard"].port)


def scheduler_options(dashboard: Dashboard | None) -> dict[str, object]:
    """With no dashboard a scheduler still opens an HTTP port, by default on every address."""
    address = f"{dashboard.host}:{dashboard.port}" if dashboard else ANY_LOOPBACK_PORT
    return {"dashboard": bool(dashboard), "dashboard_address": address}


@contextmanager
def any_port_will_do() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        yield
