"""Quantities that follow from others, whichever method gives those.

`initial` needs nothing to happen. `waits` builds on each customer's cdf, `utilisation` on the idle time, and
`closing` searches `done_t`.
"""
