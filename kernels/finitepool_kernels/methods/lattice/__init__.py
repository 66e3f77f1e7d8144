"""Clock time for service on a lattice, exactly: every service is a whole number of steps, so it is a convolution.

Read `formulas` first. `route` has their digits and their error. `passes` runs those that some questions need, and hands
a `view` of each time to `counts`. `waits` gives the laws of waits.
"""
