"""Convolution along panels or steps: y[j] = Σ_i x[i] kernel[j - i].

x is [..., panel, channel]. The kernel is [lag, from, to], or [lag] where every channel keeps to itself. Plain products
keep the relative accuracy of small terms. A long kernel takes the FFT, whose rounding may land anywhere.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from finitepool_kernels.methods.shared.slicing import slices

COLUMNS = 128  # of the outputs that one row of a product gives
MOST_GATHERED = 4_000_000  # entries at once


class Convolution:
    def __init__(self, kernel: np.ndarray, most_plain: float) -> None:
        """Products are plain if an output takes at most so many."""
        self.kernel, self.length = kernel, len(kernel)
        self.is_plain = kernel.size / (kernel.shape[-1] if kernel.ndim > 1 else 1) <= most_plain
        self._spectrum, self.table = lru_cache(16)(self._compute_spectrum), lru_cache(8)(self._compute_table)

    def __call__(self, x: np.ndarray, start: int = 0, stop: int | None = None) -> np.ndarray:
        """y[start:stop], by default all of it."""
        stop = x.shape[-2] + self.length - 1 if stop is None else stop
        if stop <= start or not x.size:
            return np.zeros((*x.shape[:-2], max(0, stop - start), x.shape[-1]), x.dtype)
        x = x[..., :stop, :]
        if not self.is_plain:
            return self._by_fft(x, start, stop)
        if self.kernel.ndim == 1:
            return self._plainly(np.moveaxis(x, -1, -2)[..., None], start, stop)[..., 0].swapaxes(-1, -2)
        return self._plainly(x, start, stop)

    def _by_fft(self, x: np.ndarray, start: int, stop: int) -> np.ndarray:
        from scipy import fft  # slow to import, but twice as quick as numpy's on many rows

        lags, size = self.fft_lengths(x.shape[-2], start, stop, fast_length)
        packed, spectrum = fft.rfft(x, size, axis=-2), self._spectrum(lags, size)
        if self.kernel.ndim == 1:
            packed *= spectrum[:, None]
        else:
            rows = packed.reshape(-1, *packed.shape[-2:]).swapaxes(0, 1)
            packed = (rows @ spectrum).swapaxes(0, 1).reshape(packed.shape)
        return fft.irfft(packed, size, axis=-2, overwrite_x=True)[..., start:stop, :]

    def fft_lengths(self, inputs: int, start: int, stop: int, round_up: Callable[[int], int]) -> tuple[int, int]:
        """The lags that matter, and a size at which nothing wraps round into these outputs."""
        lags = min(self.length, round_up(stop))
        return lags, round_up(max(stop, inputs + lags - 1 - start))

    def _compute_spectrum(self, lags: int, size: int) -> np.ndarray:
        return np.fft.rfft(self.kernel[:lags], size, axis=0)

    def _plainly(self, x: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Each run of outputs is the inputs that reach it, times one table."""
        *leading, count, channels = x.shape
        run = min(max(1, COLUMNS // channels), 2 ** (stop - start - 1).bit_length())
        runs = math.ceil((stop - start) / run)
        back = min(self.length - 1, start + (runs - 1) * run)
        table = self.table(run)[(self.length - 1 - back) * channels :]
        padded = np.zeros((math.prod(leading), back + runs * run, channels))
        first = max(0, start - back)
        padded[:, first + back - start : max(first, count) + back - start] = x.reshape(-1, count, channels)[:, first:]
        windows = sliding_window_view(padded.reshape(len(padded), -1), len(table), axis=1)[:, :: run * channels]
        parts = [
            (windows[:, part].reshape(-1, len(table)).copy() @ table).reshape(len(padded), -1, channels)
            for part in slices(runs, len(padded) * len(table), MOST_GATHERED)
        ]
        return np.concatenate(parts, axis=1)[:, : stop - start].reshape(*leading, -1, channels)

    def _compute_table(self, run: int) -> np.ndarray:
        """[input and channel, output and channel], for a run of outputs and all the inputs that reach it."""
        kernel = self.kernel if self.kernel.ndim > 1 else self.kernel[:, None, None]
        channels = kernel.shape[-1]
        table = np.zeros((self.length - 1 + run, channels, run, channels))
        for output in range(run):
            table[output : output + self.length, :, output] = kernel[::-1]
        return table.reshape(-1, run * channels)


@lru_cache(maxsize=4096)
def fast_length(least: int) -> int:
    """One that the FFT is quick at. They are few, so that spectra are shared."""
    unit = 1 << max(0, least.bit_length() - 4)
    return next(unit * count for count in (*range(1, 7), 8, 9, 10, 12, 15, 16) if unit * count >= least)
