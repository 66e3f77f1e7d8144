"""Convolution of many complex columns by the FFT, compiled.

Some columns at a time go there and back while they are in the processor's cache. The way there leaves the frequencies
scrambled, and the way back takes them so. That makes it several times quicker than a library's FFT down the columns.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from finitepool_kernels.methods.window.lanes import LANES, Lanes, load, minus, plus, store, times, times_i
from finitepool_kernels.numbers.aligned import aligned_array
from finitepool_kernels.numbers.compiled import compiled

IN_CACHE = 256  # rows
SINE_OF_A_THIRD = 0.75**0.5  # of a turn


def fft_size(least: int) -> int:
    """A power of 2, or three times one."""
    power = 1 << max(2, (least - 1).bit_length())
    return power // 4 * 3 if power // 4 * 3 >= least else power


def spectrum_of(kernel: np.ndarray, size: int) -> np.ndarray:
    """[frequency, from, to] of [lag, from, to], as `convolve` takes it."""
    spectrum = np.fft.fft(kernel, size, axis=0, norm="forward")
    return np.ascontiguousarray(spectrum[_frequencies(size)])


def convolve(x: np.ndarray, spectrum: np.ndarray, start: int, stop: int) -> np.ndarray:
    """y[start:stop], of the circular convolution. Both are [panel, channel, column]."""
    (size, channels, _), columns = spectrum.shape, x.shape[2]
    x = np.pad(x, ((0, 0), (0, 0), (0, LANES - columns))) if columns < LANES else np.ascontiguousarray(x)
    y = np.empty((stop - start, *x.shape[1:]), complex)
    work = aligned_array(np.empty, (2 * channels, size, LANES), complex)
    _convolve(x, spectrum, _twiddles(size), work, start, y)
    return np.ascontiguousarray(y[..., :columns])


def _frequencies(size: int) -> np.ndarray:
    """In the order in which `_forward` leaves them."""
    if size == 1:
        return np.zeros(1, int)
    parts = 3 if size % 3 == 0 else 4 if size.bit_length() % 2 else 2
    return np.add.outer(np.arange(parts), parts * _frequencies(size // parts)).ravel()


@lru_cache(maxsize=32)
def _twiddles(size: int) -> np.ndarray:
    """e^(-2πi n / size). Each angle is first brought within an eighth of a turn, where it is rounded least."""
    quarters, rest = np.divmod(8 * np.arange(size) + size, 2 * size)
    return np.array([1, -1j, -1, 1j])[quarters % 4] * np.exp(-0.25j * np.pi * (rest - size) / size)


@compiled
def _convolve(
    x: np.ndarray, spectrum: np.ndarray, twiddles: np.ndarray, work: np.ndarray, start: int, y: np.ndarray
) -> None:
    (size, channels, _), columns = spectrum.shape, x.shape[2]
    for wanted in range(0, columns, LANES):
        column = min(wanted, columns - LANES)
        for channel in range(channels):
            rows = work[channel]
            for panel in range(len(x)):
                _put(rows, panel, load(x, (panel * channels + channel) * columns + column))
            rows[len(x) :] = 0
            _forward(rows, twiddles)
        for target in range(channels):
            rows = work[channels + target if channels > 1 else 0]
            for frequency in range(size):
                total = times(_get(work, frequency), spectrum[frequency, 0, target])
                for source in range(1, channels):
                    term = times(_get(work, source * size + frequency), spectrum[frequency, source, target])
                    total = plus(total, term)
                _put(rows, frequency, total)
            _backward(rows, twiddles)
            for panel in range(len(y)):
                store(y, (panel * channels + target) * columns + column, _get(rows, start + panel))


@compiled
def _get(rows: np.ndarray, row: int) -> Lanes:
    return load(rows, row * LANES)


@compiled
def _put(rows: np.ndarray, row: int, values: Lanes) -> None:
    store(rows, row * LANES, values)


@compiled
def _spans(size: int) -> tuple[int, int]:
    """The power of 2 that is left when the size has been split in 3, if need be; and then the power of 4."""
    quartered = 1
    while size % (4 * quartered) == 0:
        quartered *= 4
    return size // 3 if size % 3 == 0 else size, quartered


@compiled
def _forward(rows: np.ndarray, twiddles: np.ndarray) -> None:
    """Decimation in frequency. A block that fits the cache is finished before the next is begun."""
    size = len(rows)
    power, quartered = _spans(size)
    if power < size:
        _thirds(rows, twiddles, False)
    if quartered < power:
        _halves(rows, twiddles, power, False)
    block = min(quartered, IN_CACHE)
    for first in range(0, size, block):
        span = quartered
        while span > 1:
            if first % span == 0:
                _quarters(rows, twiddles, first, first + max(span, block), span)
            span //= 4


@compiled
def _backward(rows: np.ndarray, twiddles: np.ndarray) -> None:
    """The steps of `_forward`, undone from the last to the first. It multiplies by the size."""
    size = len(rows)
    power, quartered = _spans(size)
    block = min(quartered, IN_CACHE)
    for stop in range(block, size + 1, block):
        span = 4
        while span <= quartered and stop % span == 0:
            _quarters_back(rows, twiddles, stop - max(span, block), stop, span)
            span *= 4
    if quartered < power:
        _halves(rows, twiddles, power, True)
    if power < size:
        _thirds(rows, twiddles, True)


@compiled
def _thirds(rows: np.ndarray, twiddles: np.ndarray, is_back: bool) -> None:
    third = len(rows) // 3
    for i in range(third):
        a, b, c = _get(rows, i), _get(rows, i + third), _get(rows, i + 2 * third)
        if is_back:
            b, c = times(c, twiddles[2 * i].conjugate()), times(b, twiddles[i].conjugate())
        middle, across = minus(a, times(plus(b, c), 0.5)), times(minus(b, c), -1j * SINE_OF_A_THIRD)
        a, b, c = plus(a, plus(b, c)), plus(middle, across), minus(middle, across)
        if not is_back:
            b, c = times(b, twiddles[i]), times(c, twiddles[2 * i])
        _put(rows, i, a)
        _put(rows, i + third, b)
        _put(rows, i + 2 * third, c)


@compiled
def _halves(rows: np.ndarray, twiddles: np.ndarray, span: int, is_back: bool) -> None:
    half, stride = span // 2, len(rows) // span
    for first in range(0, len(rows), span):
        for i in range(half):
            a, b, twiddle = _get(rows, first + i), _get(rows, first + i + half), twiddles[i * stride]
            if is_back:
                b = times(b, twiddle.conjugate())
            _put(rows, first + i, plus(a, b))
            _put(rows, first + i + half, minus(a, b) if is_back else times(minus(a, b), twiddle))


@compiled
def _quarters(rows: np.ndarray, twiddles: np.ndarray, start: int, stop: int, span: int) -> None:
    quarter, stride = span // 4, len(rows) // span
    for first in range(start, stop, span):
        for i in range(quarter):
            at = first + i
            a, b, c, d = (
                _get(rows, at),
                _get(rows, at + quarter),
                _get(rows, at + 2 * quarter),
                _get(rows, at + 3 * quarter),
            )
            even, odd, straight, across = plus(a, c), plus(b, d), minus(a, c), times_i(minus(d, b))
            _put(rows, at, plus(even, odd))
            _put(rows, at + quarter, times(plus(straight, across), twiddles[i * stride]))
            _put(rows, at + 2 * quarter, times(minus(even, odd), twiddles[2 * i * stride]))
            _put(rows, at + 3 * quarter, times(minus(straight, across), twiddles[3 * i * stride]))


@compiled
def _quarters_back(rows: np.ndarray, twiddles: np.ndarray, start: int, stop: int, span: int) -> None:
    quarter, stride = span // 4, len(rows) // span
    for first in range(start, stop, span):
        for i in range(quarter):
            at = first + i
            a, b = _get(rows, at), times(_get(rows, at + quarter), twiddles[i * stride].conjugate())
            c = times(_get(rows, at + 2 * quarter), twiddles[2 * i * stride].conjugate())
            d = times(_get(rows, at + 3 * quarter), twiddles[3 * i * stride].conjugate())
            even, odd, straight, across = plus(a, c), plus(b, d), minus(a, c), times_i(minus(b, d))
            _put(rows, at, plus(even, odd))
            _put(rows, at + quarter, plus(straight, across))
            _put(rows, at + 2 * quarter, minus(even, odd))
            _put(rows, at + 3 * quarter, minus(straight, across))
