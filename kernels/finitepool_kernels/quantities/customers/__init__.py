"""Quantities for each customer.

Moments and transforms come from one `view` at γ = 0. The `solver` gives the laws of waits to routes in clock time.
"""
