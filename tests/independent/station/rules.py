"""What happens at a station, one state at a time. A state is (the number waiting, the phases in hand, sorted)."""

from collections import Counter
from fractions import Fraction
from itertools import combinations_with_replacement


class Rules:
    """From a study's [station] table, and `Phases`. Chances and rates are exact, and times are floats."""

    def __init__(self, table, phases):
        self.phases, self.names = phases, sorted(phases.out)
        later = [(float(shift["at"]), shift["servers"]) for shift in table.get("shifts", ())]
        self.shifts = [(0.0, table.get("servers", 1)), *later]
        self.room, self.joins = table.get("room", 10**9), table.get("joins", [1])
        self.giving_up = 1 / Fraction(table["patience"]["mean"]) if "patience" in table else 0
        self.most_servers = max(servers for _, servers in self.shifts)

    def on_duty(self, t):
        return [servers for at, servers in self.shifts if at <= t][-1]

    def states(self, most_present):
        most_present, fewest = min(most_present, self.room), min(servers for _, servers in self.shifts)
        for busy in range(min(self.most_servers, most_present) + 1):
            for hand in combinations_with_replacement(self.names, busy):
                for waiting in range(most_present - busy + 1 if busy >= fewest else 1):
                    yield waiting, hand

    def called(self, state, on_duty):
        """The law of the state once every free server has called somebody."""
        waiting, hand = state
        if not waiting or len(hand) >= on_duty:
            return {state: 1}
        found = Counter()
        for phase, chance in self.phases.start.items():
            for later, further in self.called((waiting - 1, tuple(sorted((*hand, phase)))), on_duty).items():
                found[later] += chance * further
        return found

    def events(self, state, on_duty):
        """(state, rate), for all but arrivals."""
        waiting, hand = state
        if waiting and self.giving_up:
            yield (waiting - 1, hand), waiting * self.giving_up
        for place, phase in enumerate(hand):
            others = hand[:place] + hand[place + 1 :]
            for following, rate in self.phases.out[phase]:
                changed = others if following is None else tuple(sorted((*others, following)))
                yield from ((to, rate * chance) for to, chance in self.called((waiting, changed), on_duty).items())

    def admission(self, state, on_duty):
        waiting, hand = state
        if waiting + len(hand) >= self.room:
            return 0
        return 1 if len(hand) < on_duty else Fraction(self.joins[min(waiting, len(self.joins) - 1)])

    def arrival(self, state, on_duty):
        admission = self.admission(state, on_duty)
        joined = self.called((state[0] + 1, state[1]), on_duty)
        return [(state, 1 - admission), *((to, admission * chance) for to, chance in joined.items())]
