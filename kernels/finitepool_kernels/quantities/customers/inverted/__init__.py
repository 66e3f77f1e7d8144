"""The laws of waits, by inversion in x.

`nodes` computes the transforms of all waits at a block of nodes, on the engine or in floats. The `reader` sums them for
one x after another, and searches for quantiles. `route` offers both.
"""
