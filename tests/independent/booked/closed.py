"""Books with any mixture of atoms, uniform times and shifted Erlang times, by Lindley's recursion in closed form.

Each distribution function is a sum of terms c (x - s)^p e^(-λ (x - s)) / p!, which are 0 before their start s. Such a
term has the transform c e^(-θs) / (θ + λ)^(p + 1), so adding a service is a matter of partial fractions. The starts
and rates are exact, and the coefficients have 400 bits, which their cancellation needs.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cached_property, lru_cache

import mpmath

from independent.booked.book import Book
from independent.laws import Atom, UniformTime

wide = mpmath.MPContext()
wide.prec = 400


class Terms(defaultdict):
    """c, by (s, λ, p)."""

    def __init__(self, terms=()):
        super().__init__(int)
        for key, coefficient in terms:
            self[key] += coefficient

    def delayed(self, delay, weight=1):
        weight = wide.convert(weight)
        return Terms(((start + delay, rate, power), weight * c) for (start, rate, power), c in self.items())

    def plus(self, *others):
        return Terms(term for own in (self, *others) for term in own.items())

    def convolved(self, other):
        """With e^(-other x). For a rate of 0, that is the integral."""
        found = Terms()
        for (start, rate, power), c in self.items():
            if rate == other:
                found[start, rate, power + 1] += c
                continue
            apart = wide.convert(other - rate)
            for lower in range(power, -1, -1):
                found[start, rate, lower] += c / apart
                c /= -apart
            found[start, other, 0] += c
        return found

    def plus_time(self, part):
        if isinstance(part, Atom):
            return self.delayed(part.mean)
        if isinstance(part, UniformTime):
            integral = self.convolved(0)
            return integral.delayed(part.low, 1 / part.width).plus(integral.delayed(part.end, -1 / part.width))
        assert part.shape == int(part.shape), "this sum has no closed form"
        found = self
        for _ in range(int(part.shape)):
            found = found.convolved(1 / part.scale)
        return found.delayed(part.shift, part.scale**-part.shape)

    def beyond(self, x):
        """The same function from x on, and 0 before."""
        found = Terms()
        for (start, rate, power), c in self.items():
            if start >= x:
                found[start, rate, power] += c
                continue
            for lower in range(power + 1):
                found[x, rate, lower] += c * _term(x - start, rate, power - lower)
        return found

    def cut_at(self, x):
        """The law without its mass beyond x."""
        return self.plus(self.beyond(x).delayed(0, -1), {(x, 0, 0): self.at(x)})

    def at(self, x):
        return wide.fdot((c, _term(x - start, rate, power)) for (start, rate, power), c in self.items() if start <= x)

    def transform(self, alpha):
        """E e^(-αX), which is α times the transform of the distribution function."""
        terms = ((c, start, wide.convert(alpha + rate) ** (power + 1)) for (start, rate, power), c in self.items())
        return alpha * wide.fsum(c * wide.exp(-alpha * start) / pole for c, start, pole in terms)


@lru_cache(maxsize=1 << 14)
def _term(length, rate, power):
    if power:
        return _term(length, rate, power - 1) * wide.convert(length) / power
    return wide.exp(-rate * length)


class BookInClosedForm(Book):
    slack = 1e-13

    def _follow(self, most=math.inf):
        """The laws of each wait and sojourn, on the days so far with never more than `most` present."""
        work = Terms([((Fraction(0), 0, 0), wide.one)])
        for i, show in enumerate(map(Fraction, self.shows)):
            gap = self.gap(i + 1) if i else 0
            wait = work.beyond(gap).delayed(-gap)
            sojourn = Terms().plus(*(wait.plus_time(part).delayed(0, weight) for weight, part in self.services[i]))
            if i + most < self.top:
                sojourn = sojourn.cut_at(self.times[i + most] - self.times[i])
            yield wait, sojourn
            work = sojourn if show == 1 else sojourn.delayed(0, show).plus(wait.delayed(0, 1 - show))

    @cached_property
    def _laws(self):
        return list(self._follow())

    def _shortfall(self, customer, x, own_service, power):
        law = self._laws[customer - 1][own_service]
        for _ in range(power):
            law = law.convolved(0)
        return math.factorial(power) * float(law.at(x))

    def wait_lst(self, customer, alpha):
        return float(self._laws[customer - 1][0].transform(alpha))

    def _never_above(self, most):
        """The last cut is that of the customer `most` places from the end."""
        _, sojourn = list(self._follow(most))[-most - 1]
        return float(sojourn.at(self.times[-1] - self.times[-most - 1]))
