"""Every quantity, each declared once by `registry.quantity` on its kernel."""

from finitepool_kernels.dimensions import DIMENSIONS, Dimension
from finitepool_kernels.quantities import clock, customers, geometric, killing, tables
from finitepool_kernels.registry import QUANTITIES, Family, Quantity

__all__ = [
    "DIMENSIONS",
    "QUANTITIES",
    "Dimension",
    "Family",
    "Quantity",
    "clock",
    "customers",
    "geometric",
    "killing",
    "tables",
]
