"""The numerical kernels behind `finitepool`. Internal: programs should import `finitepool`."""

__version__ = "0.1.0"
