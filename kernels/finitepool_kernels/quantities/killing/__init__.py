"""Quantities at the time T ~ Exp(γ).

The `solver` takes each cell forward, or all cells backward at once, and hands a `view` to the kernels in
`declarations`. `paper` is the second opinion, and `geometric` the closed form over all k and m.
"""
