"""Service laws. Each module here declares its own with `declaration.distribution`, and is found by itself."""

import importlib
import pkgutil

from finitepool_kernels.model.laws.declaration import DISTRIBUTIONS, build_law

__all__ = ["DISTRIBUTIONS", "build_law"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
