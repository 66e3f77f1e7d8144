"""Numbers that users pickled with release 0.1.0 name their `Result` by this path."""

from finitepool_kernels.numbers.results import Result

__all__ = ["Result"]
