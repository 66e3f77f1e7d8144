"""One customer at a station, from the state that the arrival finds."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from independent.station.flow import Flow, generator_of, matrix_of, piece_at

STAGES = {"wait": ["waiting"], "sojourn": ["waiting", "serving"], "started": ["serving", "served"]}


class Tagged:
    def __init__(self, rules, most_present):
        self.rules, self.found = rules, list(rules.states(most_present))
        self.states = [
            *(("waiting", state) for state in self.found),
            *(("serving", phase) for phase in rules.names),
            ("served", None),
            ("left", None),
        ]
        self.index = {state: i for i, state in enumerate(self.states)}
        self.starts = [at for at, _ in rules.shifts]
        duties = [servers for _, servers in rules.shifts]
        self.generators = [generator_of(self.states, self.index, lambda s, c=c: self._events(s, c)) for c in duties]
        self.changes = [matrix_of(self.states, self.index, lambda s, c=c: self._change(s, c)) for c in duties]
        self.flows = [Flow(own, None) for own in self.generators]
        self.speed = max(1 / own.width for own in self.flows)
        self.chance, self._moments = cache(self._chance), cache(self._moment_flows)
        self._ending = cache(lambda stage, shift: self.flows[shift].restarted(self._indicator(stage)))

    def place(self, ahead, on_duty):
        """The law of the customer's state, behind these."""
        for state, chance in self.rules.called(ahead, on_duty).items():
            if len(state[1]) >= on_duty:
                yield ("waiting", state), chance
            else:
                yield from ((("serving", phase), chance * own) for phase, own in self.rules.phases.start.items())

    def _change(self, state, on_duty):
        return self.place(state[1], on_duty) if state[0] == "waiting" else [(state, 1)]

    def _events(self, state, on_duty):
        kind, detail = state
        if kind == "serving":
            for phase, rate in self.rules.phases.out[detail]:
                yield ("served", None) if phase is None else ("serving", phase), rate
        if kind == "waiting" and len(detail[1]) < on_duty:  # never met in this shift
            yield ("left", None), 1 / 64
        elif kind == "waiting":
            yield ("left", None), self.rules.giving_up
            for ahead, rate in self.rules.events(detail, on_duty):
                yield from ((to, rate * chance) for to, chance in self.place(ahead, on_duty))

    def _indicator(self, stage):
        return np.array([kind in STAGES[stage] for kind, _ in self.states], float)

    def _chance(self, stage, x, time):
        """By the customer's state at a time, of being in a stage x later."""
        first, last = piece_at(self.starts, time), piece_at(self.starts, time + x)
        if first == last:
            return self._ending(stage, last)(x)
        values = self._ending(stage, last)(time + x - self.starts[last])
        for shift in reversed(range(first, last)):
            flow = self.flows[shift].restarted(self.changes[shift + 1] @ values)
            values = flow(self.starts[shift + 1] - max(time, self.starts[shift]))
        return values

    def _moment_flows(self, stage):
        """(1, the mean, the mean square) in the last shift; and in each other, as a flow back from its end."""
        earns, size = self._indicator(stage), len(self.states)
        inside, final = np.flatnonzero(earns), np.zeros((3, size))
        system = sparse.csc_array(-self.generators[-1][inside][:, inside])
        final[0], final[1, inside] = earns, spsolve(system, earns[inside])
        final[2, inside] = spsolve(system, 2 * final[1, inside])
        flows, values, identity = [], final, sparse.eye_array(size)
        for shift in reversed(range(len(self.starts) - 1)):
            own, scale = self.generators[shift], self.speed
            blocks = [[0 * identity, None, None], [scale * identity, own, None], [None, scale * identity, own]]
            units = np.array([[1], [scale], [scale**2 / 2]])  # so that the norm does not depend on the unit of time
            before = np.array([earns, *(self.changes[shift + 1] @ row for row in values[1:])])
            flow = Flow(sparse.block_array(blocks, format="csr"), (before * units).ravel())
            flows.insert(0, lambda back, flow=flow, units=units: flow(back).reshape(3, size) / units)
            values = flows[0](self.starts[shift + 1] - self.starts[shift])
        return flows, final

    def moment(self, stage, order, time):
        flows, final = self._moments(stage)
        shift = piece_at(self.starts, time)
        return (final if shift == len(flows) else flows[shift](self.starts[shift + 1] - time))[order]
