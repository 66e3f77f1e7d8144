"""Measures on a mesh of equal cells: an atom at the left of each cell, and a polynomial density within it.

A measure is an array [..., cell, column]. Column 0 holds the atom, and the others the density at the cell's Gauss
nodes, with the cell as the unit of time. A convolution of such measures is again analytic within each cell, so nothing
is lost at a jump or a kink, provided that it lies on the mesh.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from independent.laws import Atom


class Polynomials:
    """Those on [0, 1] that are given by their values at so many Gauss nodes."""

    def __init__(self, order):
        nodes, weights = legendre.leggauss(order)
        self.order, self.nodes, self.weights = order, (nodes + 1) / 2, weights / 2
        self.to_legendre = np.linalg.inv(legendre.legvander(nodes, order - 1))
        self.products = self._products()

    def at(self, points):
        """[point, node]: from the values at the nodes to those at the points."""
        return legendre.legvander(2 * points - 1, self.order - 1) @ self.to_legendre

    def integrals(self, points):
        """[point, node]: to the integrals from 0 to the points."""
        return points[:, None] * (self.weights @ self.at(np.outer(points, self.nodes)))

    def _products(self):
        """[(one's column, another's), (cells later, column)]: the convolution of two measures of one cell each."""
        size = self.order + 1
        products = np.zeros((size, size, 2, size))
        products[0, :, 0, :] = products[:, 0, 0, :] = np.eye(size)
        for column, x in enumerate(self.nodes, 1):
            for later, (low, high) in enumerate([(0, x), (x, 1)]):
                y, weights = low + (high - low) * self.nodes, (high - low) * self.weights
                products[1:, 1:, later, column] = (self.at(y).T * weights) @ self.at(later + x - y)
        return products.reshape(size * size, 2 * size)


polynomials = cache(Polynomials)


class Mesh:
    def __init__(self, step, horizon, order):
        """It reaches past the horizon. What lies beyond it is dropped."""
        self.step, self.cells, self.basis = step, math.floor(horizon / step) + 2, polynomials(order)
        self.columns = np.array([0, *self.basis.nodes])  # where in a cell each stands
        self.times = (np.arange(self.cells)[:, None] + self.columns) * float(step)
        self.padded = fft.next_fast_len(2 * self.cells + 1, real=True)

    def zeros(self, *shape):
        return np.zeros((*shape, self.cells, len(self.columns)))

    def at_zero(self):
        measure = self.zeros()
        measure[0, 0] = 1
        return measure

    def law(self, service):
        measure = self.zeros()
        for weight, part in service:
            if not isinstance(part, Atom):
                measure[:, 1:] += float(weight * self.step) * part.density(self.times[:, 1:])
            elif part.mean < self.cells * self.step:
                measure[int(part.mean / self.step), 0] += float(weight)
        return measure

    def exponential(self, rate):
        measure = rate * float(self.step) * np.exp(-rate * self.times)
        measure[:, 0] = 0
        return measure

    def kernel(self, measures):
        """A matrix of measures [to, from], ready for `convolved`. One of atoms alone keeps only that column."""
        kept = measures if measures[..., 1:].any() else measures[..., :1]
        return np.ascontiguousarray(fft.rfft(kept, self.padded, axis=-2).transpose(2, 0, 3, 1))

    def convolved(self, kernel, measures):
        """Σ_from kernel[to, from] * measures[from], for each `to`."""
        frequencies, targets, columns, sources = kernel.shape
        spectra = fft.rfft(measures, self.padded, axis=1).transpose(1, 0, 2)
        pairs = kernel.reshape(frequencies, targets * columns, sources) @ spectra
        if columns > 1:
            pairs = pairs.reshape(frequencies * targets, -1)
            both = (pairs @ self.basis.products).reshape(frequencies, targets, 2, columns)
            one_cell_later = np.exp(-2j * np.pi * np.arange(frequencies) / self.padded)[:, None, None]
            pairs = both[:, :, 0] + one_cell_later * both[:, :, 1]
        return fft.irfft(pairs, self.padded, axis=0)[: self.cells].transpose(1, 0, 2).copy()

    def plus(self, measure, other):
        """The law of the sum of two independent times."""
        return self.convolved(self.kernel(other[None, None]), measure[None])[0]

    def less_exponential(self, measure, rate):
        """The law of (V - an exponential time)⁺, by adding that time to -V. The last cell of V is dropped."""
        mirrored = self.zeros()
        mirrored[:, 0], mirrored[:-1, 1:] = measure[::-1, 0], measure[-2::-1, :0:-1]
        found = self.zeros()
        found[:-1, 1:] = self.plus(mirrored, self.exponential(rate))[-2::-1, :0:-1]
        found[0, 0] = self.masses(mirrored).sum() - self.masses(found).sum()
        return found

    def masses(self, measure):
        return measure @ np.array([1, *self.basis.weights])

    def place(self, time):
        """The cell that holds a time, and how far into it that lies."""
        cell, fraction = divmod(Fraction(time) / self.step, 1)
        return cell, float(fraction)

    def cdf(self, measure, time):
        cell, fraction = self.place(time)
        if cell >= self.cells:
            return self.masses(measure).sum()
        within = measure[cell] @ np.array([1, *self.basis.integrals(np.array([fraction]))[0]])
        return self.masses(measure[:cell]).sum() + within

    def shortfall(self, measure, time, power):
        """∫ (time - u)^power over the u up to that time."""
        cell, fraction = self.place(time)
        whole = self.masses(measure[:cell] * (float(time) - self.times[:cell]) ** power).sum()
        if cell >= self.cells:
            return whole
        points, step = fraction * self.basis.nodes, float(self.step)
        within = fraction * self.basis.weights * (self.basis.at(points) @ measure[cell, 1:])
        return whole + measure[cell, 0] * (fraction * step) ** power + within @ ((fraction - points) * step) ** power

    def cdfs(self, measure, fractions):
        """[cell, fraction]: the distribution function at those fractions of every cell."""
        masses = self.masses(measure)
        before = (np.cumsum(masses, dtype=np.longdouble) - masses).astype(float)
        return (before + measure[:, 0])[:, None] + measure[:, 1:] @ self.basis.integrals(fractions).T

    def unresolved(self, measure):
        """The mass in the last Legendre term of the densities, which exceeds that in all the terms left out."""
        return abs(measure[..., 1:] @ self.basis.to_legendre[-1]).sum() / (2 * self.basis.order)


class Lookback:
    """Quadrature over the times u ≤ t, for integrands that may jump where u, t - u or t + x - u is on the mesh.

    Its arrays are [lag, point], where t - u is lag + fractions[point] cells.
    """

    def __init__(self, mesh, t, x):
        self.mesh, basis = mesh, mesh.basis
        (cell, fraction), (later_cell, later_fraction) = mesh.place(t), mesh.place(t + x)
        cuts = np.array(sorted({0.0, fraction, later_fraction, 1.0}))
        lengths = np.diff(cuts)[:, None]
        points = np.array([0, *(cuts[:-1, None] + lengths * basis.nodes).flat])
        self.to_masses = np.zeros((len(mesh.columns), len(points)))
        self.to_masses[0, 0] = 1
        self.to_masses[1:, 1:] = basis.at(points[1:]).T * (lengths * basis.weights).ravel()

        borrowed, later_borrowed = (points > fraction).astype(int), (points > later_fraction).astype(int)
        self.lags, self.points = np.arange(cell + 1), np.arange(len(points))
        self.cells = cell - borrowed - self.lags[:, None]  # of u
        self.fractions = fraction - points + borrowed
        self.later_cells = later_cell - later_borrowed - np.maximum(self.cells, 0)
        self.later_fractions = later_fraction - points + later_borrowed
        self.elapsed = (self.lags[:, None] + self.fractions) * float(mesh.step)

    def masses(self, measures):
        return (measures[:, : len(self.lags)] @ self.to_masses)[:, self.cells, self.points] * (self.cells >= 0)

    def cdf(self, measure):
        """At t + x - u."""
        return self.mesh.cdfs(measure, self.later_fractions)[self.later_cells, self.points]
