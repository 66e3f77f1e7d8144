"""Quantities of the whole day: the closing time, and the peak of the queue.

The moments and the peak come from a `view` at γ = 0, which the `solver` builds. The `quantile` is searched for on the
routes to `done_t`.
"""
