"""A convolution along the panels, of many complex columns at once. Arrays are [panel, channel, column]."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from finitepool_kernels.methods.mesh.convolution import Convolution
from finitepool_kernels.methods.window.fourier import convolve, fft_size, spectrum_of

ROWS = 48  # of the outputs that one product gives


class ColumnConvolution:
    def __init__(self, kernel: np.ndarray, most_plain: float) -> None:
        """As for `Convolution`."""
        self._of_one_column = Convolution(kernel, most_plain)
        self.length, self.is_plain = len(kernel), self._of_one_column.is_plain
        self._matrices = kernel if kernel.ndim > 1 else kernel[:, None, None]
        self._channels = self._matrices.shape[-1]  # that are mixed; any others are as columns
        self._spectrum = lru_cache(16)(lambda lags, size: spectrum_of(self._matrices[:lags], size))

    def __call__(self, x: np.ndarray, start: int, stop: int) -> np.ndarray:
        """y[start:stop]."""
        return (self._plainly if self.is_plain else self._by_fft)(x[:stop], start, stop)

    def _plainly(self, x: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Each run of outputs is one table, times the inputs that reach it."""
        channels, run = self._channels, max(1, ROWS // self._channels)
        y = np.empty((stop - start, *x.shape[1:]), complex)
        table = self._of_one_column.table(run)
        sources, targets = (own.view(float).reshape(len(own) * channels, -1) for own in (x, y))
        for first in range(start, stop, run):
            earliest = (first + 1 - self.length) * channels  # of the sources that reach this run
            reaching = sources[max(0, earliest) : (first + run) * channels]
            outputs = targets[(first - start) * channels :][: run * channels]
            np.matmul(table[max(0, -earliest) :][: len(reaching), : len(outputs)].T, reaching, out=outputs)
        return y

    def _by_fft(self, x: np.ndarray, start: int, stop: int) -> np.ndarray:
        lags, size = self._of_one_column.fft_lengths(len(x), start, stop, fft_size)
        y = convolve(x.reshape(len(x), self._channels, -1), self._spectrum(lags, size), start, stop)
        return y.reshape(len(y), *x.shape[1:])
