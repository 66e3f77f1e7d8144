"""What the quantities that follow `time_digits` share: those at a clock time, and the laws of waits.

`solver` cuts a job into a `Case` for each cell, and that into questions. It gives each question to the first of its
family's routes that serves it, and gathers the answers. `route` says what a route is, and `lattice` and
`inverted` hold what the two kinds of route have in common between the families.
"""
