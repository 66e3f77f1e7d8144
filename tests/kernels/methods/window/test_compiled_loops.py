"""The loops of a window's chain, where their rounding and their edge cases show."""

from fractions import Fraction as F

import numpy as np
import pytest

from finitepool_kernels.methods.mesh.panels import Mesh
from finitepool_kernels.methods.window.columns import ColumnConvolution
from finitepool_kernels.methods.window.fourier import convolve, fft_size, spectrum_of
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.nodes import StreamNodes
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.model.timetables import Window

SIZES = sorted({fft_size(least) for least in range(1, 9000)})


@pytest.mark.parametrize("columns", [1, 4, 7])
def test_every_size_of_fft_convolves_whole_numbers_to_a_few_roundings(columns):
    random = np.random.default_rng(columns)
    for size in SIZES:
        kernel, (real, imag) = random.integers(0, 100, min(size, 300)), random.integers(0, 100, (2, size, columns))
        exact = sum(np.roll(real + 1j * imag, lag, axis=0) * own for lag, own in enumerate(kernel))
        found = convolve((real + 1j * imag)[:, None], spectrum_of(kernel[:, None, None], size), 0, size)[:, 0]
        assert abs(found - exact).max() <= 1e-15 * abs(exact).max()


def test_a_size_is_never_too_small_and_wastes_under_a_half():
    assert all(least <= fft_size(least) < 1.5 * least for least in range(3, 9000))


@pytest.mark.parametrize("most_plain", [0, np.inf])
def test_no_column_touches_its_neighbours(most_plain):
    x = np.zeros((40, 3, 6), complex)
    x[..., 3] = 1e200
    found = ColumnConvolution(np.ones((25, 3, 3)), most_plain)(x, 10, 40)
    assert found[..., 3].all() and not np.delete(found, 3, axis=2).any()


@pytest.mark.parametrize("mean", [1, 30])
def test_an_idle_chance_gains_no_error_over_a_million_panels(mean):
    """It enters at the rate 1/3 and leaves at λ, so it is (1 - e^(-λt)) / 3λ."""
    panels, stream = 10**6, Stream(Window((F(0), F(1)), (F(1),)), {mean: 1.0})
    timeline = Timeline.uniform(Mesh(F(1, panels), 2))
    period = IdlePeriod(StreamNodes(stream, timeline), 0, np.zeros(panels), timeline.lengths(range(panels)) / 3)
    for t in (F(1, 10), F(999, 1000)):
        assert period.at(t) == pytest.approx(-np.expm1(-stream.mean * float(t)) / 3 / stream.mean, rel=4e-15, abs=0)
