"""What the engines cannot take, for a model with exponential gaps."""

from __future__ import annotations

from finitepool_kernels.methods.shared.regimes import laws_of
from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.limits import MAX_WITH_RULES
from finitepool_kernels.model.pools import cut, largest
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.quantities.job import Job


def check_engine(job: Job) -> None:
    model, accuracy = job.model, job.accuracy
    if model.arrivals.pattern in (Pattern.IN_ORDER, Pattern.BY_REMAINING) and any(
        largest(m) is None for _, m in job.cells
    ):
        raise InputError(
            f"{model.arrivals.key} lists finitely many rates, but the random m has no largest value; "
            "use a binomial or listed m, or independent or poisson arrivals"
        )
    if model.rule and (most := max(cut(k) + cut(m) for k, m in job.cells)) > MAX_WITH_RULES:
        raise InputError(f"k + m reaches {most:,}; with rules it may be {MAX_WITH_RULES:,} at most, so lower it")
    laws = laws_of(model, job.cells)
    if accuracy.certify and accuracy.engine == "mpmath":
        raise InputError("certify is true, but the engine is mpmath; proof needs ball arithmetic, so use auto or flint")
    for law in laws if accuracy.certify else ():
        if law.unprovable:
            raise InputError(
                f"certify is true, but the transform of the {law.unprovable} law cannot be enclosed; "
                "set certify = false, or choose another law"
            )
