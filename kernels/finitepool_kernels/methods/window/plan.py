"""The passes for a window: what each may lose, and what they cost."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from itertools import product

from finitepool_kernels.methods.mesh.panels import Kinks
from finitepool_kernels.methods.mesh.plan import Approach
from finitepool_kernels.methods.mesh.refinement import COMPARED
from finitepool_kernels.methods.mesh.route import MeshRoute
from finitepool_kernels.methods.mesh.stratum import Scope, Stratum
from finitepool_kernels.methods.window.cost import PassSize
from finitepool_kernels.methods.window.meshes import WindowMeshes
from finitepool_kernels.methods.window.stream import Stream, streams_for
from finitepool_kernels.methods.window.view import InWindow, Meshing
from finitepool_kernels.model.timetables import Window
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.quantities.declaration import quantities_of


class WindowPlan(WindowMeshes):
    FURTHER_MESHES = 1.3  # on average, times the cost of those first compared
    WORTH_A_PASS = 8  # times the gain on what is lost, from which mean times are found apart
    LOST_SHARE = 0.2  # of the error allowed, for what a pass leaves out

    @cached_property
    def customers(self) -> list[int] | None:
        """Those whom the job picks out, if it asks about nothing else."""
        job = self.case.job
        if "customer" in job.grid and all("customer" in quantity.dims for quantity in quantities_of(job)):
            return [int(own.real) for own in job.grid["customer"]]
        return None

    def approach(self, scope: Scope, for_tails: bool = False) -> Approach:
        for_times = bool(scope.times) and self._long_day > self.WORTH_A_PASS * self._gain_of_a_mean
        return self._meshes_for(scope)._replace(for_times=for_times)

    def _usual_depths(self, approach: Approach) -> range:
        return range(approach.first_depth, approach.first_depth + (1 if approach.is_alone else COMPARED))

    def _likely_depths(self, approach: Approach, scope: Scope) -> range:
        """Atoms that no mesh resolves, and edges inside its panels, spend all the effort that is allowed."""
        depths, stream = self._usual_depths(approach), self._streams[-1]
        timeline = self._timeline(approach, depths[-1], stream)
        is_slow = not approach.is_alone and (timeline.kinks is Kinks.UNRESOLVED or stream.changes_inside(timeline))
        while is_slow and self.affords(approach, depths.stop, scope):
            depths = range(depths.start, depths.stop + 1)
        return depths

    def _size(self, approach: Approach, depth: int, scope: Scope, stream: Stream, k: int) -> PassSize:
        scheme, timeline = self._scheme(approach, depth, stream), self._timeline(approach, depth, stream)
        horizon = min(self._extent(scope._replace(length=ZERO)), float(self.last_arrival) + self._work_of(self.top))
        is_scalar = bool(scheme.step) and not self.law.densities
        reach = min(horizon, float(self.law.longest or (self.law.farthest or 0) / 2))
        lags = reach / float(timeline.zone_at(self.last_arrival / 2).mesh.width)
        arrivals = float(stream.so_far(horizon))
        if scope.laws and self.customers:
            arrivals = min(arrivals, max(self.customers))
        nodes = (timeline.panels_to(Fraction(horizon)) + 1) * (scheme.mesh.order + bool(k))
        products = lags * (1 if is_scalar else scheme.mesh.order)
        return PassSize(stream, k, self.mean, arrivals, nodes, products, is_scalar, self._pairs(approach, depth, scope))

    def _seconds_of(self, approach: Approach, depth: int, scope: Scope, stream: Stream, k: int) -> float:
        size = self._size(approach, depth, scope, stream, k)
        if not (scope.length and scope.whole_day):
            return size.seconds
        mesh, places = self._scheme(approach, depth, stream).mesh, self.customers or range(1, stream.most + 1)
        nodes = (self._extent(scope) / float(mesh.width)) * mesh.order
        return size.seconds + size.seconds_for_waits(len(places), max(places, default=0), nodes)

    def seconds(self, approach: Approach, scope: Scope) -> float:
        """Many a window needs one more mesh than those first compared, but not most."""
        passes = product(self._likely_depths(approach, scope), self._streams, self.ks)
        seconds = sum(self._seconds_of(approach, depth, scope, stream, k) for depth, stream, k in passes)
        return seconds if approach.is_alone else self.FURTHER_MESHES * seconds

    def memory(self, approach: Approach, scope: Scope) -> float:
        stream, depth = self._streams[-1], self._usual_depths(approach).stop - approach.is_alone
        size = self._size(approach, depth, scope, stream, max(self.ks))
        of_laws = 30 * stream.most * self._nodes(approach, depth, scope, stream) if scope.laws else 0
        return 12 * size.nodes * size.share * size.rows + of_laws

    @property
    def _long_day(self) -> float:
        return float(self.last_arrival) + self.top * self.mean

    @property
    def _gain_of_a_mean(self) -> float:
        """From what a pass loses to the error of a mean count, or of a mean wait, which bears it for a whole day."""
        in_services = self._long_day / self.mean
        return max(1, self.top, min(self._long_day, in_services**2 / max(1, self.top)))

    def _leeway(self, approach: Approach, depth: int, scope: Scope) -> float:
        """What a pass may lose. A value that is short on the usual meshes then gets every digit."""
        usual = self._usual_depths(approach).stop
        if depth >= usual or not self.affords(approach, usual, scope):
            return 0.0
        if approach.is_alone and approach.first_depth:  # only the laws of waits
            gain = self.QUANTILE_GAIN * math.sqrt(self.top)
        else:
            gain = self._long_day if approach.for_times else self._gain_of_a_mean
        return self.LOST_SHARE * self._allowed / gain

    @cached_property
    def _streams_by_k(self) -> dict[int, list[Stream]]:
        """Their chances include that of k."""
        laws = {k: {m: p * q for m, q in self.ms.items()} for k, p in self.ks.items()}
        return {k: streams_for(self.window, own, self.by_customer) for k, own in laws.items()}

    def strata(self, approach: Approach, depth: int, scope: Scope) -> list[Stratum]:
        strata: list[Stratum] = []
        leeway = self._leeway(approach, depth, scope)
        for k, streams in self._streams_by_k.items():
            for stream in streams:
                scheme, timeline = self._scheme(approach, depth, stream), self._timeline(approach, depth, stream)
                meshing = Meshing(timeline, scheme, approach.is_alone, leeway)
                strata.append(InWindow(self.law, meshing, scope, stream, k, self.customers))
        return strata


class WindowRoute(MeshRoute):
    method = "window"

    @property
    def window(self) -> Window:
        window = self.case.model.arrivals.timetable
        assert isinstance(window, Window)
        return window

    @cached_property
    def plan(self) -> WindowPlan:
        return WindowPlan(self.case, self.window)
