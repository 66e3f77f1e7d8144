"""Service laws. Each module here declares its own with `declaration.distribution`, and is found by itself."""

from finitepool_kernels.model.laws.declaration import build_law

__all__ = ["build_law"]
