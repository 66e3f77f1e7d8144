"""The route by inversion in t: `lines` places the nodes, `nodes` computes them, and `reader` sums them."""
