"""Write data/examples/synthetic_log.csv: a made-up walk-in clinic with one doctor, open from 08:00 to 11:00."""

import random
from datetime import date, timedelta
from pathlib import Path

OPENING = 8 * 3600
HOURLY_ARRIVALS = (7, 5, 3)  # on average
FIRST_MONDAY, WEEKS = date(2025, 3, 3), 4
SHAPE, MEAN = 4, 600  # of a consultation's gamma law, in seconds

draw = random.Random(1)


def arrivals():
    for hour, rate in enumerate(HOURLY_ARRIVALS):
        time = 0
        while (time := time + draw.expovariate(rate)) < 1:
            yield OPENING + int(3600 * (hour + time))


def clock(seconds):
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


rows = ["date,arrived,start,end"]
for day in (FIRST_MONDAY + timedelta(weeks=week, days=weekday) for week in range(WEEKS) for weekday in range(5)):
    end = OPENING
    for arrived in arrivals():
        start = max(arrived, end)
        end = start + round(draw.gammavariate(SHAPE, MEAN / SHAPE))
        rows.append(",".join([str(day), *map(clock, (arrived, start, end))]))
(Path(__file__).parents[1] / "data/examples/synthetic_log.csv").write_text("\n".join(rows) + "\n")
