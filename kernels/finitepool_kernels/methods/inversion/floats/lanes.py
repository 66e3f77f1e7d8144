"""Complex numbers at several nodes side by side, so that one vector instruction serves them all.

A row is `LANES` real parts, and then as many imaginary ones. Compiled code takes an array of rows as a flat one.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from finitepool_kernels.numbers.compiled import intrinsic

LANES = 8
ROW = 2 * LANES  # floats


def to_rows(values: np.ndarray) -> np.ndarray:
    """From [..., node] to [group of nodes, ..., float of a row]. The last node fills up the last group."""
    *leading, nodes = values.shape
    if nodes % LANES:
        values = values[..., np.minimum(np.arange(nodes + -nodes % LANES), nodes - 1)]
    grouped = np.moveaxis(values.reshape(*leading, -(-nodes // LANES), LANES), -2, 0)
    rows = np.empty((*grouped.shape[:-1], ROW))
    rows[..., :LANES], rows[..., LANES:] = grouped.real, grouped.imag
    return rows


def from_rows(rows: np.ndarray, nodes: int) -> np.ndarray:
    values, by_row = np.empty((*rows.shape[1:-1], len(rows), LANES), complex), np.moveaxis(rows, 0, -2)
    values.real, values.imag = by_row[..., :LANES], by_row[..., LANES:]
    return np.ascontiguousarray(values.reshape(*values.shape[:-2], len(rows) * LANES)[..., :nodes])


@intrinsic
def add_products(context: Any, out: Any, at: Any, left: Any, i: Any, right: Any, j: Any, count: Any) -> Any:
    """Row `at` of `out` gains Σ left[i + r] × right[j + r], over r < count."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    lanes = ir.VectorType(ir.DoubleType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        parts = partial(_parts, context, builder, signature, arguments)

        def gain(address: Any, term: Any) -> None:
            builder.store(builder.fadd(builder.load(address, align=8), term), address, align=8)

        real, imag = (cgutils.alloca_once_value(builder, lanes(None)) for _ in range(2))
        with cgutils.for_range(builder, arguments[6]) as loop:
            a, b, c, d = (builder.load(own, align=8) for own in (*parts(2, loop.index), *parts(4, loop.index)))
            gain(real, builder.fsub(builder.fmul(a, c), builder.fmul(b, d)))
            gain(imag, builder.fadd(builder.fmul(a, d), builder.fmul(b, c)))
        for address, total in zip(parts(0), (real, imag), strict=True):
            gain(address, builder.load(total))

    return types.void(out, types.intp, left, types.intp, right, types.intp, types.intp), generate


@intrinsic
def add_sizes(context: Any, out: Any, at: Any, source: Any, i: Any) -> Any:
    """The real parts of row `at` of `out` gain |real| + |imaginary| of row i of `source`. Gives the largest gain."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    lanes = ir.VectorType(ir.DoubleType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def call(name: str, result: Any, value: Any) -> Any:
            kind = ir.FunctionType(result, [lanes])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{LANES}f64"), [value])

        total, _ = _parts(context, builder, signature, arguments, 0)
        parts = (builder.load(own, align=8) for own in _parts(context, builder, signature, arguments, 2))
        sizes = builder.fadd(*(call("llvm.fabs", lanes, part) for part in parts))
        builder.store(builder.fadd(builder.load(total, align=8), sizes), total, align=8)
        return call("llvm.vector.reduce.fmax", lanes.element, sizes)

    return types.float64(out, types.intp, source, types.intp), generate


def _parts(context: Any, builder: Any, signature: Any, arguments: Any, place: int, further: Any = None) -> list[Any]:
    """The addresses of the real and the imaginary parts of the row that two arguments name, or of one further on."""
    from llvmlite import ir

    data = context.make_array(signature.args[place])(context, builder, arguments[place]).data
    rows = builder.bitcast(data, ir.ArrayType(ir.VectorType(ir.DoubleType(), LANES), 2).as_pointer())
    row = arguments[place + 1] if further is None else builder.add(arguments[place + 1], further)
    return [builder.gep(rows, [row, row.type(part)]) for part in (0, 1)]
