"""Quantities for each customer.

Moments and transforms come from one `view` at γ = 0, or from `ruled` under rules, and `pooled` mixes those over random
pools. The `laws` of waits take routes in clock time, on the cells of a `mix`, and
 `derived` builds on them. The `solver` joins the two.
"""
