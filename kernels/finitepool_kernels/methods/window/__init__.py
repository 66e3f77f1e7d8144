"""A window: m independent times are a Poisson stream, given that m come in all. Read `mesh` first.

The `stream` is weighted to the pool's size. The day is a `timeline` of one mesh or several, with its `nodes`. Each has
the `kernel` of one service, and a `crossing` into it. The `chain` at departures moves its `states` through `segments`,
with those `in_service` and `in_hand`. Arrivals act on them by a `turning`, and services by a convolution of `columns`,
for which `fourier` and its `lanes` are compiled.

One `forward` pass gives the counts at its `readings`, and the `idle` periods. From those follow the moments in
`integrals`, and the laws of the `workload` and of `waits`. The `view` reads them, on the `meshes` of the `plan`.

A pass has its `losses`, its `error` and its `cost`. A law of atoms may take `coarse` meshes, and pay for its `comb`.
With someone present at time 0 it also has `jumps`, which are judged by its `sums`, and a `sawtooth`.
"""
