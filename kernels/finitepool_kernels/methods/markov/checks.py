"""What the chain does not take, each with its remedy."""

from __future__ import annotations

from finitepool_kernels.methods.markov.cost import ChainCost
from finitepool_kernels.methods.markov.servers import phase_rates, squared_variation
from finitepool_kernels.methods.shared.checks import check_engine
from finitepool_kernels.methods.shared.float_checks import check_floats, check_times
from finitepool_kernels.model.laws.base import MAX_PHASES, Law
from finitepool_kernels.model.pools import cut, largest
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.quantities.job import Job

MOST_BYTES = 8 * 10**9
MOST_EVENTS = 10**8  # by when rounding has left six digits


def cause(model: Model) -> str:
    """Why the model takes the chain."""
    return "the model has a [station]" if model.station else "the book has walk_ins"


def check_station(job: Job) -> None:
    model = job.model
    if model.rule:
        raise InputError(f"rules are given, but {cause(model)}, and the two do not combine; remove one of them")
    if not model.service.phases:
        raise InputError(
            f"service.distribution is {model.service.name}, but {cause(model)}, which needs a phase-type law of at "
            f"most {MAX_PHASES:,} phases; add `phases = 6` under [service] to fit one to it"
        )
    if model.station and model.station.room:
        since = f"but station.room is {model.station.room:,}, and those present at time 0 must fit"
        for k in (largest(cell.k) for cell in job.cells):
            if k is None:
                raise InputError(f"the random k has no largest value, {since}; use a binomial or listed k")
            if k > model.station.room:
                raise InputError(f"k reaches {k:,}, {since}; lower k, or raise room")


def has_safe_rates(law: Law) -> bool:
    rates = phase_rates(law)
    return are_safe([*rates.start, *rates.exits, *(rate for *_, rate in rates.moves)])


def check_clock_time(job: Job) -> None:
    model = job.model
    check_station(job)
    check_floats(job, f"{cause(model)}, and quantities has {job.quantities[0]}")
    check_times(job)
    if not has_safe_rates(model.service):
        raise InputError(f"service has a rate or a weight outside 1e-30 to 1e30, but {cause(model)}; keep within those")
    if not model.arrivals.timetable:
        check_engine(job)
        if not are_safe(model.arrivals.rates(max(cut(cell.m) for cell in job.cells))):
            raise InputError(f"arrivals has a rate outside 1e-30 to 1e30, but {cause(model)}; keep within those")


def check_size(job: Job, cost: ChainCost) -> None:
    if cost.events > MOST_EVENTS:
        raise InputError(
            f"the Markov chain would take about {cost.events:.2g} steps, and the limit is {MOST_EVENTS:.0g}: the day "
            "is that many times longer than its shortest phase of service, patience or gap between arrivals; "
            "lengthen the shortest, or shorten the day"
        )
    if cost.memory > MOST_BYTES:
        phases = phase_rates(job.model.service).size
        fitting = next((fewer for fewer in range(phases - 1, 0, -1) if cost.memory_with(fewer) <= MOST_BYTES), 0)
        raise InputError(
            f"with {phases} phase{'s' * (phases > 1)} of service, the Markov chain would have about {cost.states:.2g} "
            f"states and need {cost.memory / 1e9:.3g} GB, and the limit is {MOST_BYTES / 1e9:.0f} GB; "
            + _smaller(job.model.service, fitting)
        )


def _smaller(law: Law, phases: int) -> str:
    """So many phases cannot have a squared coefficient of variation below 1 over their number."""
    if not phases:
        return "lower k or m, or set station.room"
    if phases * squared_variation(law) < 0.999:
        return (
            f"`phases = {phases}` would fit, but this law is too narrow for so few: take the narrowest that they give, "
            f"an erlang law with `stages = {phases}`"
        )
    return f"set `phases = {phases}` under [service], which would fit"
