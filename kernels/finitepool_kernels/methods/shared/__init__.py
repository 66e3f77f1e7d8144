"""What any method may use.

A `solver` answers a job. One whose quantities follow `digits` hands its views to `direct`, which controls their
precision. One that follows `time_digits` is a `router`: it cuts a job into a `case` for each cell, and gives each of
its questions to a `route`.

The rest describe a model as a pass takes it: its `regimes` of laws and rates, their `spectrum`, the `start`, the `mix`
of a random pool's cells, and the `steps` and `sums` of atoms. `count` has all that follows from a pmf.

The methods that have only floats refuse by `float_checks`, and what they read is `inexact`.
"""
