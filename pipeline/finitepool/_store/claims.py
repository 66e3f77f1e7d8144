"""Which runs are at work in a store. It takes no lock of the file system, so it holds among threads and across hosts.

A run leaves an empty file whose name says who it is, and then lists the folder. Of two rivals, at least one sees the
other, and steps back. A run touches its file every few seconds, so that the claim of a killed one lapses.
"""

from __future__ import annotations

import hashlib
import logging
import os
import random
import re
import socket
import threading
import time
import uuid
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from finitepool._store import disk
from finitepool._store.shard import TAG, Shard

FOLDER = "progress/runs"
WHOLE = "whole"  # in place of a shard's tag
NAME = re.compile(rf"(?P<part>{WHOLE}|{TAG})\.(?P<machine>\w+)\.(?P<pid>\d+)\.\w+\.claim")
BEAT = 5.0  # seconds between touches
LAPSE = 90.0  # seconds without one; longer than NFS caches a file's times
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 3.0  # seconds between attempts


class Sign(Enum):
    """What can be told of a rival."""

    ALIVE = auto()
    SILENT = auto()  # it may have been killed, on another machine
    GONE = auto()


class Claimant(NamedTuple):
    part: str
    machine: str
    pid: int

    def rivals(self, other: Claimant) -> bool:
        """Only different shards of the same number own different files."""
        if WHOLE in (self.part, other.part) or self.part == other.part:
            return True
        return self.part.partition("of")[2] != other.part.partition("of")[2]


class Claim:
    """The right to write to a store, or to one shard's files in it, for the length of a `with` block."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._released = threading.Event()

    def __enter__(self) -> Claim:
        threading.Thread(target=self._beat, name="finitepool-claim", daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._released.set()
        self.file.unlink(missing_ok=True)

    def confirm(self) -> None:
        try:
            os.utime(self.file)
        except FileNotFoundError:
            raise RuntimeError(
                f"this run has lost its claim on {self.file.parents[2]}: the store was moved or removed, or another "
                "run took over while this one stood still; run the same command again"
            ) from None

    def _beat(self) -> None:
        while not self._released.wait(BEAT):
            with suppress(OSError):  # `confirm` reports it
                os.utime(self.file)


class Entrance:
    """Repeated attempts to claim one store. After `patience` seconds it gives up, if a rival is known to be alive."""

    def __init__(self, store: Path, patience: float) -> None:
        self.store, self.folder = store, store / FOLDER
        self._deadline = time.monotonic() + patience
        self._pause = FIRST_PAUSE
        self._first_touches: dict[str, float] = {}
        self._obstacle = Sign.GONE
        self._has_spoken = False

    def try_claim(self, shard: Shard | None) -> Claim | None:
        """For one shard, or with None for the whole store."""
        me = Claimant(shard.tag if shard else WHOLE, _this_machine(), os.getpid())
        file = self.folder / f"{me.part}.{me.machine}.{me.pid}.{uuid.uuid4().hex}.claim"
        disk.make_folder(self.folder)
        if self._is_barred(me, file):  # so that those who wait do not get in each other's way
            return None
        is_granted = False
        try:
            file.touch(exist_ok=False)
            is_granted = not self._is_barred(me, file)
        finally:
            if not is_granted:
                file.unlink(missing_ok=True)
        return Claim(file) if is_granted else None

    def wait(self) -> None:
        if self._obstacle is Sign.ALIVE and time.monotonic() > self._deadline:
            raise RuntimeError(
                f"{self.store} is in use by another run; wait for it to end, or use --shard to share the work"
            )
        if self._pause == LONGEST_PAUSE and not self._has_spoken:
            self._has_spoken = True
            logging.getLogger("finitepool").warning(
                "waiting for another run to leave %s; if it was killed, its claim lapses in %.0f s", self.store, LAPSE
            )
        time.sleep(self._pause * random.SystemRandom().random())
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _is_barred(self, me: Claimant, own_file: Path) -> bool:
        for name in disk.names_in(self.folder):
            if name == own_file.name or not (found := NAME.fullmatch(name)):
                continue
            other = Claimant(found["part"], found["machine"], int(found["pid"]))
            if me.rivals(other):
                self._obstacle = self._sign_of(name, other.pid if other.machine == me.machine else None)
                if self._obstacle is not Sign.GONE:
                    return True
                (self.folder / name).unlink(missing_ok=True)
        return False

    def _sign_of(self, name: str, local_pid: int | None) -> Sign:
        if local_pid is not None and (sign := _sign_of_process(local_pid)):
            return sign
        try:
            with (self.folder / name).open("rb") as file:  # opening makes NFS ask the server
                touched = os.fstat(file.fileno()).st_mtime
        except FileNotFoundError:
            return Sign.GONE
        os.utime(self.folder)  # which gives the time by the file server's clock
        silence = self.folder.stat().st_mtime - touched
        if silence > LAPSE:
            return Sign.GONE
        has_beaten = touched > self._first_touches.setdefault(name, touched)
        is_recent = silence < 2 * BEAT
        return Sign.ALIVE if is_recent and (has_beaten or local_pid is not None) else Sign.SILENT


def _sign_of_process(pid: int) -> Sign | None:
    """None if a process of that number is running, since it may be another by now."""
    import psutil  # a run with no rival does not need it

    try:
        state = psutil.Process(pid).status()
    except psutil.NoSuchProcess:
        return Sign.GONE
    except psutil.AccessDenied:
        return None
    if state == psutil.STATUS_STOPPED:
        return Sign.ALIVE
    return Sign.GONE if state == psutil.STATUS_ZOMBIE else None


def _this_machine() -> str:
    """Equal for processes that can see each other: those of one user, boot and container."""
    marks = [socket.gethostname(), str(os.getuid()) if hasattr(os, "getuid") else ""]
    with suppress(OSError):  # only Linux has these
        marks += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256(" ".join(marks).encode()).hexdigest()[:16]
