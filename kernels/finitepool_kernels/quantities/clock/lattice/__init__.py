"""The exact route for service on a lattice.

`passes` decides which passes of the chain answer some questions, runs them, and hands a `view` of each time to the
kernels. `route` offers that in floats and on the engine.
"""
