"""The command. Each subcommand is a module, whose `configure` declares its arguments and whose `execute` runs it.

`main` turns what they raise into a message and an exit code. They import the rest of the pipeline only to execute.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence

import finitepool
from finitepool._cli._encoding import tolerate_narrow_encodings
from finitepool._compute.interrupts import uninterrupted

PURPOSE = "Exact, time-dependent answers for a queue with a finite pool of customers."
COMMANDS = ("init", "fit", "compare", "run", "invert", "status", "show", "plot", "export", "book", "verify")
YOUNG_OBJECTS = 50_000  # between searches for garbage. At Python's 700, they go over all imports again and again
EXIT_CODES = (
    "exit codes: 0 done; 2 bad input; 3 finished, but some cells failed or fell short, or a study and its log are "
    "apart; 1 anything else"
)


def build_parser() -> argparse.ArgumentParser:
    """Options may not be abbreviated, so that a new one cannot change what an old command line means."""
    parser = argparse.ArgumentParser(prog="finitepool", description=PURPOSE, epilog=EXIT_CODES, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"finitepool {finitepool.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # or Python's exit would search all of dask and zarr for garbage
    tolerate_narrow_encodings()
    log, handler = logging.getLogger("finitepool"), logging.StreamHandler()
    log.addHandler(handler)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # as `scancel` sends: save what has arrived
    thresholds = gc.get_threshold()
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        with uninterrupted():  # an import that is cut short may raise anything
            parser = build_parser()
        args = parser.parse_args(argv)
        code: int = args.execute(args)
        sys.stdout.flush()
        return code
    except finitepool.InputError as error:
        return _complain(str(error), 2)
    except KeyboardInterrupt:
        return _complain("interrupted; what was finished is kept, and the same command continues", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        is_plain = isinstance(error, OSError | RuntimeError | ArithmeticError) and str(error)
        return _complain(str(error) if is_plain else f"{type(error).__name__}: {error}", 1)
    finally:
        gc.set_threshold(*thresholds)
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(handler)


def _complain(message: str, code: int) -> int:
    print(f"finitepool: {message}", file=sys.stderr)
    return code
