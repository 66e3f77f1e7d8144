"""Quantities at a clock time. `declarations` lists them, and their routes in order of preference.

The routes are `initial`, `lattice`, `markov` and `inverted`. Each makes a `view` of the cell, which the kernels read.
"""
