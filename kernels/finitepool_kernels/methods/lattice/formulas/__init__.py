"""Service on a lattice, in clock time, with no inversion. Floats and both engines run the same formulas.

Every service is a whole number of `steps`, so it leaves the phase of time within a step as it was. The `chain` follows
the starts of services by step, and by one of two descriptions of their `phases`. A service is a convolution along the
steps, with the `arrivals` that it sees. `reading` finds the queue at given times, and `waits` is Lindley's recursion.

Only truncations stand between these formulas and the truth, and each pass counts the probability that they lose.
"""
