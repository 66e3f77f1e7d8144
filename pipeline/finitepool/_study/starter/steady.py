"""The starter where nothing is known of the arrivals: a steady stream, scaled to the mean service."""

from __future__ import annotations

from finitepool._study.starter.lines import to_digits, toml_lines
from finitepool._study.starter.service import ServiceSource
from finitepool_kernels import spell

TEMPLATE = """\
# {who}, k customers present at time 0, and m more to come.
#   finitepool run study.toml -o study.zarr
#   finitepool show study.zarr wait_mean k=0
#   finitepool plot study.zarr -o study.png k=0

# The number present at each time t, the chance that all have left by then, and each customer's wait.
quantities = ["count_mean_t", "pmf_t", "done_t", "wait_mean", "wait_zero"]
{unit}
digits = 30  # correct digits of values that need no inversion, such as wait_mean
{time_digits}  # correct decimals of values at clock times

[service]
{service}
[arrivals]
process = "poisson"  # a steady stream that stops after m arrivals
rate = {rate}  # arrivals per unit of time; numbers are exact, and may be ratios in quotes

# Or each customer picks a time independently, so that arrivals thin out:
#   process = "independent"
#   rate = {own_rate}
# Or the day has busy and quiet spells:
#   process = "profile"
#   periods = [{{ customers = {periods[0]}, mean_gap = {mean} }}, {{ customers = {periods[1]}, mean_gap = {double} }}]

[grid]
k = [0, 3]  # a number, a list, or a range like that of t
m = {m}
t = {{ start = 0, stop = {stop}, step = {step} }}
# arrivals.rate = [{rate}, "1/{double}"]  # any number in the model can be swept
"""


def steady_study(service: ServiceSource, servers: int, phases: int | None) -> str:
    law = next(service.in_phases(servers, phases)) if servers > 1 or phases else service.as_it_is()
    law.announce()
    mean, gap = to_digits(service.mean, 2), to_digits(service.mean / servers, 2)
    pool = max(15, 5 * servers)
    unit = toml_lines({"time_unit": service.time_unit}).strip() if service.time_unit else '# time_unit = "minutes"'
    return TEMPLATE.format(
        who="One server" if servers == 1 else f"{servers} servers",
        unit=f"{unit}  # for labels; every time and rate below is in this unit",
        time_digits="# time_digits = 9" if service.samples else "time_digits = 8",
        service=law.text + (f"\n[station]\nservers = {servers}\n" if servers > 1 else ""),
        rate=f'"1/{spell(gap * 5 / 4)}"',
        own_rate=f'"1/{spell(mean * 10)}"',
        mean=spell(gap),
        double=spell(2 * gap),
        periods=(pool // 3, pool - pool // 3),
        m=pool,
        stop=spell(36 * mean),
        step=spell(mean),
    )
