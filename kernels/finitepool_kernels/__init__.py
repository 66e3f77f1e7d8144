"""The mathematics behind `finitepool`. Internal: programs should import `finitepool`.

The pipeline imports the names below, to describe a job, `jobs`, to have it solved, and `books`, for the best book.
Beneath them, each layer imports only from those after it: `search`, `choice`, `solvers`, `methods`, `quantities`,
`model`, `inversion`, `numbers`.
"""

from finitepool_kernels.model.arrivals import Arrivals, build_arrivals
from finitepool_kernels.model.kinds import build_kinds
from finitepool_kernels.model.laws import build_law
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.fitting import MAX_FITTED_PHASES, PhaseFit, fit_phases, relative_variance
from finitepool_kernels.model.limits import MAX_CUSTOMERS, MAX_DIGITS, MAX_NODES, MAX_SERVERS, MAX_TIME_DIGITS
from finitepool_kernels.model.pools import Pool, build_pool
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.model.rules import FunctionRule, build_rules
from finitepool_kernels.model.station import Station, build_station
from finitepool_kernels.numbers.arithmetic import ENGINES
from finitepool_kernels.numbers.errors import ComputationError, InputError
from finitepool_kernels.numbers.exact import Exact, shown, spell, to_real
from finitepool_kernels.numbers.results import Result
from finitepool_kernels.numbers.spec import Spec, suggest, to_integer, to_list
from finitepool_kernels.numbers.tally import to_multiples
from finitepool_kernels.quantities import DIMENSIONS, QUANTITIES, Dimension, Family, Quantity
from finitepool_kernels.quantities.job import Accuracy, Job

__version__ = "0.3.0"

__all__ = [
    "DIMENSIONS",
    "ENGINES",
    "MAX_CUSTOMERS",
    "MAX_DIGITS",
    "MAX_FITTED_PHASES",
    "MAX_NODES",
    "MAX_SERVERS",
    "MAX_TIME_DIGITS",
    "QUANTITIES",
    "Accuracy",
    "Arrivals",
    "Cell",
    "ComputationError",
    "Dimension",
    "Exact",
    "Family",
    "FunctionRule",
    "InputError",
    "Job",
    "Law",
    "Model",
    "PhaseFit",
    "Pool",
    "Quantity",
    "Result",
    "Spec",
    "Station",
    "build_arrivals",
    "build_kinds",
    "build_law",
    "build_pool",
    "build_rules",
    "build_station",
    "fit_phases",
    "relative_variance",
    "shown",
    "spell",
    "suggest",
    "to_integer",
    "to_list",
    "to_multiples",
    "to_real",
]
