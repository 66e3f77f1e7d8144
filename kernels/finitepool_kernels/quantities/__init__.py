"""The catalogue: each quantity's name, meaning and dimensions. It knows nothing of how they are computed.

A quantity is a short kernel under `declaration.quantity`, which reads its value from one of the `views`. There is a
file for each family: `killing`, `at_time`, `customers`, `day` and `tables`. A `job` asks for some over a grid.
"""

import importlib

from finitepool_kernels.quantities.declaration import QUANTITIES, Family, Quantity
from finitepool_kernels.quantities.dimensions import DIMENSIONS, Dimension

__all__ = ["DIMENSIONS", "QUANTITIES", "Dimension", "Family", "Quantity"]

for _family in ("killing", "at_time", "customers", "day", "tables"):  # in the order in which they are listed
    importlib.import_module(f"{__name__}.{_family}")
