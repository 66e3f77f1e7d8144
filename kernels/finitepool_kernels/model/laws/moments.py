"""A law's moments, to the precision of floats but at any size."""

from __future__ import annotations

import math
from functools import lru_cache

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import Rough, freeze


@lru_cache(maxsize=64)
def moment_of(law: Law, order: int, engine: str = "mpmath") -> Rough:
    """E B^order, which must be finite."""
    with working(engine, 96) as ar:
        return abs(freeze(ar, law.taylor(ar, ZERO, [ZERO], [order + 1])[0][order])) * math.factorial(order)
