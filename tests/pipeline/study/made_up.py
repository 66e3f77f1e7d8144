"""Logs of a queue that is simulated event by event, with no code of the product."""

import heapq
import random
from collections import deque
from datetime import date, datetime, time, timedelta

FIRST_DAY = date(2025, 1, 6)


def one_day(draw, arrivals, service, staff, patience=None):
    """(arrived, start, end, left) in minutes. `staff` maps each time of a change to the servers from then on."""
    events = [(at, 0, "shift", count) for at, count in staff.items()] + [
        (at, 1, "come", i) for i, at in enumerate(arrivals)
    ]
    heapq.heapify(events)
    rows, waiting, busy, on_duty = [[at, None, None, None] for at in arrivals], deque(), 0, 0
    while events:
        now, _, kind, what = heapq.heappop(events)
        if kind == "shift":
            on_duty = what
        elif kind == "end":
            busy -= 1
        elif kind == "come":
            waiting.append(what)
            if patience:
                heapq.heappush(events, (now + draw.expovariate(1 / patience), 2, "give up", what))
        elif what in waiting:
            waiting.remove(what)
            rows[what][3] = now
        while waiting and busy < on_duty:
            row = rows[waiting.popleft()]
            row[1:3], busy = (now, now + service(draw)), busy + 1
            heapq.heappush(events, (row[2], 0, "end", 0))
    return rows


def poisson(hourly):
    def arrivals(draw):
        times = []
        for hour, rate in enumerate(hourly):
            at = 0
            while rate and (at := at + draw.expovariate(rate)) < 1:
                times.append(60 * (hour + at))
        return times

    return arrivals


def gamma(shape, mean):
    return lambda draw: max(draw.gammavariate(shape, mean / shape), 1 / 50)


def simulate(days, arrivals, service, staff, patience=None, seed=1):
    draw = random.Random(seed)
    return [one_day(draw, arrivals(draw), service, staff, patience) for _ in range(days)]


def as_csv(days, opening=lambda day: 8, form="%Y-%m-%d %H:%M:%S"):
    """`opening` gives the hour from which each date's minutes count."""
    lines = ["arrived,start,end,left,minutes"]
    for i, rows in enumerate(days):
        day = FIRST_DAY + timedelta(i)
        zero = datetime.combine(day, time()) + timedelta(hours=opening(day))
        for row in rows:
            stamps = ["" if at is None else (zero + timedelta(minutes=at)).strftime(form) for at in row]
            lines.append(",".join([*stamps, "" if row[1] is None else f"{row[2] - row[1]:.2f}"]))
    return "\n".join(lines) + "\n"


def mean_wait(days):
    waits = [(left if start is None else start) - arrived for rows in days for arrived, start, _, left in rows]
    return sum(waits) / len(waits)
