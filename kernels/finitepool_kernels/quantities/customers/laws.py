"""The routes to the laws of waits, in order of preference."""

from finitepool_kernels.quantities.customers.inverted.route import WaitInversion, WaitInversionInFloats
from finitepool_kernels.quantities.customers.lattice import LatticeWaits, LatticeWaitsInFloats
from finitepool_kernels.quantities.timed.solver import TimedSolver

WAIT_LAWS = TimedSolver(LatticeWaitsInFloats, LatticeWaits, WaitInversionInFloats, WaitInversion)
