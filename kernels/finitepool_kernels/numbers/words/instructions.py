"""Sums of products of numbers in words, as vector instructions: `add`, `multiply`, `multiply_add` and `dot`.

A number is (w_0 + w_1 + ...) 2^exponent, with 1 ≤ w_0 < 2 and |w_i| ≤ 2^(-52 i); or it is 0, with the exponent NOTHING.

The exponents give a power of two above the whole sum, and each term is scaled by it. The sum is then kept on as many
levels as there are words. Each level but the last starts at an offset so large that it never leaves its binade. So
adding x rounds x to a fixed grid, what that drops is found exactly by two more operations, and it goes to the next
level. Only the last level rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from finitepool_kernels.numbers.compiled import intrinsic

LANES = 8
WIDTHS = (3, 4, 5)  # the numbers of words that there is code for
NOTHING = -(2**60)
RUN = 12  # terms between two carries
FAINTEST = -400  # log2 of the least scale of a term: a smaller one counts as this, which keeps clear of subnormals
BIAS, FRACTION_BITS = 1023, 52  # of a float

Lanes = Any  # an LLVM value, or a pointer to the words of a number


def _log2_reach(level: int) -> int:
    """log2 of the most that a level after the first holds, either way.

    Each term hands it level² remainders, each within half a step of the level before. Products of lower words, and what
    a carry leaves, come to less than 8 such.
    """
    half_step = -53 if level == 1 else _log2_reach(level - 1) - 52
    return half_step + math.ceil(math.log2(RUN * level**2 + 8))


def _offset(level: int) -> float:
    return math.ldexp(3, _log2_reach(level)) if level else 1.0


def rounding(words: int, terms: int = 2) -> float:
    """A bound on the relative error of a sum of so many products.

    Each costs less than two roundings at the last level's reach, the products of the lowest words included. The scale
    is at most 4 times the next power of two from `terms`, times the sum.
    """
    return terms * math.ldexp(4, (terms - 1).bit_length() + _log2_reach(words - 1) - 51)


class _Number(NamedTuple):
    words: list[Lanes]
    exponent: Lanes


class _Sum:
    """Writes the instructions of one sum."""

    def __init__(self, builder: Any, words: int) -> None:
        from llvmlite import ir
        from numba.core import cgutils

        self.builder, self.last = builder, words - 1
        self.floats, self.wholes = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
        of_three = ir.FunctionType(self.floats, [self.floats] * 3)
        self._fma = cgutils.get_or_insert_function(builder.module, of_three, f"llvm.fma.v{LANES}f64")
        self.offsets = [self.floats([_offset(level)] * LANES) for level in range(self.last)]
        self.levels = [self._variable(start) for start in (*self.offsets, self.floats(None))]
        self.largest = self._variable(self._whole(4 * NOTHING))

    def load(self, place: Lanes) -> _Number:
        *words, exponent = (self.builder.load(self._part(place, i), align=8) for i in range(self.last + 2))
        return _Number([self.builder.bitcast(word, self.floats) for word in words], exponent)

    def foresee(self, *factors: _Number) -> None:
        """Each term comes here first."""
        self.builder.store(self._max(self.builder.load(self.largest), self._exponent(factors)), self.largest)

    def fix_scale(self, log2_terms: Lanes) -> None:
        self.scale = self.builder.add(self.builder.load(self.largest), self.builder.add(log2_terms, self._whole(2)))

    def take(self, *factors: _Number) -> None:
        """Add one number, or the product of two."""
        builder, last = self.builder, self.last
        shift = self._max(builder.sub(self._exponent(factors), self.scale), self._whole(FAINTEST))
        first = self._shifted(factors[0].words, shift)
        rests = []
        if len(factors) == 1:
            rests = [self._deposit(word, level) for level, word in enumerate(first)]
        lowest = []
        for i, a in enumerate(first if len(factors) == 2 else ()):
            for level, b in enumerate(factors[1].words[: last + 1 - i], start=i):
                if level == last:
                    lowest.append((a, b))
                elif level == last - 1:
                    rests.append(self.fma(a, b, self._step(level, lambda held, a=a, b=b: self.fma(a, b, held))))  # type: ignore[misc]
                else:
                    product = builder.fmul(a, b)
                    dropped = self.fma(a, b, builder.fneg(product))
                    rests += [self._deposit(product, level), self._deposit(dropped, level + 1)]
        total = rests.pop()
        for a, b in lowest:
            total = self.fma(a, b, total)
        for rest in (*rests, builder.load(self.levels[last])):
            total = builder.fadd(total, rest)
        builder.store(total, self.levels[last])

    def carry(self) -> None:
        """Move up all that the level before can hold, so that no level outgrows its reach."""
        for level in range(self.last, 0, -1):
            rest = self._keep(self._content(level), level - 1)
            held = self.builder.fadd(rest, self.offsets[level]) if level < self.last else rest
            self.builder.store(held, self.levels[level])

    def store(self, place: Lanes) -> None:
        builder, words, rest = self.builder, [], self._content(0)
        for level in range(1, self.last + 1):
            word, rest = self._two_sum(rest, self._content(level))
            words.append(word)
        biased = builder.lshr(builder.bitcast(words[0], self.wholes), self._whole(FRACTION_BITS))
        shift = builder.sub(self._whole(BIAS), biased)
        is_zero = builder.icmp_signed("==", biased, self._whole(0))
        exponent = builder.select(is_zero, self._whole(NOTHING), builder.sub(self.scale, shift))
        for i, part in enumerate([*self._shifted([*words, rest], shift), exponent]):
            builder.store(builder.bitcast(part, self.wholes), self._part(place, i), align=8)

    def fma(self, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
        return self.builder.call(self._fma, [a, b, c])

    def _deposit(self, x: Lanes, level: int) -> Lanes:
        """What is left of x for the last level."""
        for own in range(level, self.last):
            x = self._keep(x, own)
        return x

    def _keep(self, x: Lanes, level: int) -> Lanes:
        """What is left of x, once a level has taken what it can."""
        return self.builder.fadd(x, self._step(level, lambda held: self.builder.fadd(held, x)))

    def _step(self, level: int, change: Callable[[Lanes], Lanes]) -> Lanes:
        """What the level held before the change, less what it holds after."""
        before = self.builder.load(self.levels[level])
        after = change(before)
        self.builder.store(after, self.levels[level])
        return self.builder.fsub(before, after)

    def _content(self, level: int) -> Lanes:
        held = self.builder.load(self.levels[level])
        return self.builder.fsub(held, self.offsets[level]) if level < self.last else held

    def _two_sum(self, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
        builder = self.builder
        total = builder.fadd(a, b)
        of_b = builder.fsub(total, a)
        return total, builder.fadd(builder.fsub(a, builder.fsub(total, of_b)), builder.fsub(b, of_b))

    def _shifted(self, words: Sequence[Lanes], shift: Lanes) -> list[Lanes]:
        bits = self.builder.shl(self.builder.add(shift, self._whole(BIAS)), self._whole(FRACTION_BITS))
        return [self.builder.fmul(word, self.builder.bitcast(bits, self.floats)) for word in words]

    def _exponent(self, factors: Sequence[_Number]) -> Lanes:
        return self.builder.add(*(own.exponent for own in factors)) if len(factors) == 2 else factors[0].exponent

    def _max(self, a: Lanes, b: Lanes) -> Lanes:
        return self.builder.select(self.builder.icmp_signed(">", a, b), a, b)

    def _whole(self, value: int) -> Lanes:
        return self.wholes([value] * LANES)

    def _part(self, place: Lanes, i: int) -> Lanes:
        return self.builder.gep(self.builder.bitcast(place, self.wholes.as_pointer()), [self.wholes.element(i)])

    def _variable(self, start: Lanes) -> Lanes:
        from numba.core import cgutils

        return cgutils.alloca_once_value(self.builder, start)


def _few_terms(*sizes: int) -> Callable[..., None]:
    """The writer of a sum whose terms have so many factors each."""

    def write(total: _Sum, _count: Any, out: Lanes, *places: Lanes) -> None:
        numbers = iter(map(total.load, places))
        terms = [[next(numbers) for _ in range(size)] for size in sizes]
        for factors in terms:
            total.foresee(*factors)
        total.fix_scale(total.wholes([len(terms) - 1] * LANES))
        for factors in terms:
            total.take(*factors)
        total.store(out)

    return write


def _many_terms(total: _Sum, count: Any, out: Lanes, *firsts: Lanes) -> None:
    from llvmlite import ir
    from numba.core.cgutils import for_range, for_range_slice

    builder, whole = total.builder, count.type

    def factors(i: Any) -> list[_Number]:
        return [total.load(builder.gep(first, [builder.mul(i, whole((total.last + 2) * LANES))])) for first in firsts]

    with for_range(builder, count) as loop:
        total.foresee(*factors(loop.index))
    log2_terms = builder.sub(whole(64), builder.ctlz(builder.sub(count, whole(1)), ir.IntType(1)(0)))
    in_one_lane = builder.insert_element(total.wholes(None), log2_terms, whole(0))
    total.fix_scale(builder.shuffle_vector(in_one_lane, in_one_lane, ir.VectorType(ir.IntType(32), LANES)([0] * LANES)))
    with for_range_slice(builder, whole(0), count, whole(RUN)) as (start, _):
        end = builder.add(start, whole(RUN))
        with for_range(builder, builder.select(builder.icmp_signed("<", end, count), end, count), start) as loop:
            total.take(*factors(loop.index))
        total.carry()
    total.store(out)


def _operation(name: str, write: Callable[..., None], *kinds: Any) -> tuple[Any, Callable[..., Any]] | None:
    """numba's signature and code. It calls one function, which has the instructions for each number of words."""
    from llvmlite import ir
    from numba.core import types

    if any(kind.layout != "C" or kind.dtype != types.int64 for kind in kinds):
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Sequence[Any]) -> None:
        arrays = [context.make_array(kind)(context, builder, own) for kind, own in zip(kinds, arguments, strict=True)]
        parts, count = (builder.extract_value(array.shape, 0) for array in arrays[:2])
        given = [parts, count, *(array.data for array in arrays)]
        if name not in builder.module.globals:
            function = ir.Function(builder.module, ir.FunctionType(ir.VoidType(), [own.type for own in given]), name)
            function.linkage = "internal"
            function.attributes.add("noinline")
            _write_widths(function, write)
        builder.call(builder.module.globals[name], given)

    return types.none(*kinds), generate


def _write_widths(function: Any, write: Callable[..., None]) -> None:
    from llvmlite import ir

    builder, (parts, *others) = ir.IRBuilder(function.append_basic_block()), function.args
    for words in WIDTHS:
        with builder.if_then(builder.icmp_signed("==", parts, parts.type(words + 1))):
            write(_Sum(builder, words), *others)
    builder.ret_void()


@intrinsic
def add(_context: Any, out: Any, a: Any, b: Any) -> Any:
    """out = a + b. Here and below, `out` may be one of the others."""
    return _operation("words_add", _few_terms(1, 1), out, a, b)


@intrinsic
def multiply(_context: Any, out: Any, a: Any, b: Any) -> Any:
    """out = a b."""
    return _operation("words_multiply", _few_terms(2), out, a, b)


@intrinsic
def multiply_add(_context: Any, out: Any, a: Any, b: Any, c: Any) -> Any:
    """out = a b + c."""
    return _operation("words_multiply_add", _few_terms(2, 1), out, a, b, c)


@intrinsic
def dot(_context: Any, out: Any, xs: Any, ys: Any) -> Any:
    """out = Σ xs[i] ys[i], over all of xs, which has at least one."""
    return _operation("words_dot", _many_terms, out, xs, ys)
