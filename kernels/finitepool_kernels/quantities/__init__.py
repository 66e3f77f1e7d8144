from finitepool_kernels.quantities.clock import declarations as _clock
from finitepool_kernels.quantities.customers import declarations as _customers
from finitepool_kernels.quantities.declaration import QUANTITIES, Family, Quantity
from finitepool_kernels.quantities.dimensions import DIMENSIONS, Dimension
from finitepool_kernels.quantities.killing import geometric as _geometric
from finitepool_kernels.quantities.tables import declarations as _tables

__all__ = [
    "DIMENSIONS",
    "QUANTITIES",
    "Dimension",
    "Family",
    "Quantity",
    "_clock",
    "_customers",
    "_geometric",
    "_tables",
]
