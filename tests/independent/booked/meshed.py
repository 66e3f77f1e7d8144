"""Long books with densities, by convolving the time at which each service would start."""

import math
from functools import cache

import numpy as np

from independent.booked.book import Book
from independent.convolution import DENSITY_ORDER, ROUNDING, step_of
from independent.laws import FAR
from independent.mesh import Mesh


class BookOnMesh(Book):
    def __init__(self, service, times, shows):
        super().__init__(service, times, shows)
        self.slack, self.step = ROUNDING, step_of([service], times=times)
        self._laws = cache(lambda reach: list(self._follow(Mesh(self.step, reach, DENSITY_ORDER))))

    def _follow(self, mesh, most=math.inf):
        """The mesh, and on it the start and end of each service, on the days with never more than `most` present."""
        law, free = mesh.law(self.service), mesh.at_zero()
        kernel = mesh.kernel(law[None, None])
        for i, (time, show) in enumerate(zip(self.times, self.shows, strict=True)):
            start, (cell, _) = free.copy(), mesh.place(time)
            start[cell, 0] += mesh.masses(start[:cell]).sum()
            start[:cell] = 0
            end = mesh.convolved(kernel, start[None])[0]
            self.slack = max(self.slack, ROUNDING + self.top * max(mesh.unresolved(law), mesh.unresolved(end)))
            if i + most < self.top:
                deadline, _ = mesh.place(self.times[i + most])
                end[deadline, 1:] = end[deadline + 1 :] = 0
            yield mesh, start, end
            free = show * end + (1 - show) * start

    def _reaching(self, customer, x):
        """The customer's laws, on a mesh that reaches x past the booking, or past all that can happen."""
        last = self.times[-1]
        beyond = min(self.times[customer - 1] + x - last, self.top * self.service.end)
        return self._laws(last + 4 ** math.ceil(math.log(max(beyond, 256 * self.step), 4)))[customer - 1]

    def _shortfall(self, customer, x, own_service, power):
        mesh, *laws = self._reaching(customer, x)
        return mesh.shortfall(laws[own_service], self.times[customer - 1] + x, power)

    def wait_lst(self, customer, alpha):
        mesh, start, _ = self._reaching(customer, FAR / alpha)
        waits = np.maximum(mesh.times - float(self.times[customer - 1]), 0)
        return mesh.masses(start * np.exp(-float(alpha) * waits)).sum()

    def _never_above(self, most):
        mesh = Mesh(self.step, self.times[-1], DENSITY_ORDER)
        _, _, end = list(self._follow(mesh, most))[-most - 1]
        return mesh.masses(end).sum()
