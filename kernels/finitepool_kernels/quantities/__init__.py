"""Every quantity, in a folder for each family: `killing`, `clock`, `customers`, `day` and `tables`.

A quantity is a short kernel under `declaration.quantity`. A `job` goes to its family's solver, which chooses a route
and builds a view of each cell; the kernels read their values from the view. Those that follow `digits` are finished
by `direct`, and those that follow `time_digits` by `timed`; `split` serves a family that has both.
With arrivals by the clock, `timetable` answers for every family.
"""

import importlib

from finitepool_kernels.quantities.declaration import QUANTITIES, Family, Quantity
from finitepool_kernels.quantities.dimensions import DIMENSIONS, Dimension

__all__ = ["DIMENSIONS", "QUANTITIES", "Dimension", "Family", "Quantity"]

for _family in ("killing", "clock", "customers", "day", "tables"):
    importlib.import_module(f"{__name__}.{_family}.declarations")
importlib.import_module(f"{__name__}.killing.geometric")
