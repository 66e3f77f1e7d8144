"""The waits that a log's own arrivals and services give, when they are served in order by a rota. Nothing is drawn."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from dataclasses import replace

import numpy as np

from finitepool._study.log.staffing import Rota
from finitepool._study.samples.visits import Visits


def replayed(visits: Visits, rota: Rota) -> Visits:
    changes = [*rota.times, math.inf]
    order = np.lexsort((visits.arrival, visits.day))
    starts: list[float] = []
    today, now = -1, -math.inf
    ends: list[float] = []  # a heap, of the services in hand
    for day, arrival, service in zip(
        *(own[order].tolist() for own in (visits.day, visits.arrival, visits.service)), strict=True
    ):
        if day != today:
            today, now, ends = day, -math.inf, []
        now = max(now, arrival)
        while True:
            while ends and ends[0] <= now:
                heapq.heappop(ends)
            if len(ends) < rota.at(now):
                break
            now = min([*ends[:1], changes[bisect_right(changes, now)]])
        heapq.heappush(ends, now + service)
        starts.append(now)
    waits = np.empty(len(visits))
    waits[order] = starts - visits.arrival[order]
    return replace(visits, wait=waits)
