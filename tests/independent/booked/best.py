"""The least cost of a small book with atoms, from every day that can happen. Nothing here comes from the product."""

import math
from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array

from independent.booked.book import bookings_of
from independent.scenario import chances_of


def days_of(scenario):
    """The chance of each, with (booking, service) for each who comes. Those present at time 0 have no booking."""
    for (k, p), (m, q) in product(chances_of(scenario.k).items(), chances_of(scenario.m).items()):
        services, _, shows = bookings_of(replace(scenario, k=k, m=m))
        options = [
            [(float(show * weight), float(part.mean)) for weight, part in service] + [(float(1 - show), 0)] * (show < 1)
            for service, show in zip(services, shows, strict=True)
        ]
        for day in product(*options):
            visits = [(i - k if i >= k else None, length) for i, (_, length) in enumerate(day) if length]
            yield p * q * math.prod(chance for chance, _ in day), visits


def costs_of(scenario, books, wait, idle, overtime=0, t=0, slot=None):
    """Of each row of times."""
    books, total = np.array(books, float), 0
    for chance, visits in days_of(scenario):
        free, waited, idled = np.zeros((3, len(books)))
        for booking, length in visits:
            arrival = 0 if booking is None else books[:, booking]
            waited, idled = waited + np.maximum(free - arrival, 0), idled + np.maximum(arrival - free, 0)
            free = np.maximum(free, arrival) + length
        total += chance * (
            float(wait) * waited + float(idle) * idled + float(overtime) * np.maximum(free - float(t), 0)
        )
    return total


def least_on_slots(scenario, latest, costs):
    """By trying every book up to a latest time, which the best must not reach."""
    slots = [i * float(costs["slot"]) for i in range(int(latest / costs["slot"]) + 1)]
    books = list(combinations_with_replacement(slots, max(chances_of(scenario.m))))
    each = costs_of(scenario, books, **costs)
    assert books[each.argmin()][-1] < slots[-1]
    return each.min()


def least_at_free_times(scenario, wait, idle, overtime=0, t=0):
    """By a linear programme in the times, and in each day's starts and overtime."""
    size, days = max(chances_of(scenario.m)), [day for day in days_of(scenario) if day[1]]
    prices, constant, at_least = [0.0] * size, 0, [(i + 1, i, 0) for i in range(size - 1)]  # later ≥ earlier + so much
    for chance, visits in days:
        for place, (booking, length) in enumerate(visits):
            prices.append(chance * float(wait))
            start = len(prices) - 1
            if booking is not None:
                prices[booking] -= chance * float(wait)
                at_least.append((start, booking, 0))
            at_least += [(start, start - 1, visits[place - 1][1])] * bool(place)
            constant -= chance * float(idle) * length * (place + 1 < len(visits))
        prices[-1] += chance * float(idle)
        prices.append(chance * float(overtime))
        at_least.append((start + 1, start, length - float(t)))
    rows = lil_array((len(at_least), len(prices)))
    for row, (later, earlier, _) in enumerate(at_least):
        rows[row, earlier], rows[row, later] = 1, -1
    found = linprog(prices, rows, [-more for *_, more in at_least], options={"dual_feasibility_tolerance": 1e-10})
    return costs_of(scenario, [found.x[:size]], wait, idle, overtime, t)[0]
