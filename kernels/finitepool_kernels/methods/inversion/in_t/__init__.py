"""The routes by inversion in t.

`lines` places a case's nodes, and names their blocks. `route` computes them on the engine, from a `view` at each node,
and `in_floats` from a `float_view` of a whole block. The `reader` sums them, adds what may be `hidden` beyond them to
the error, and asks for more until the digits are there.
"""
