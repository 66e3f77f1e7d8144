"""The laws of waits, by inversion in x.

`nodes` computes the transforms of all waits at a block of nodes, on the engine or in floats, and `mixed` mixes them
over random pools. The `reader` sums them for one x after another, and searches for quantiles. `route` offers both.
"""
