"""Quantities at a clock time. `declarations` lists them, and their routes in order of preference.

Each route makes a `view` of the cell, which the kernels read.
"""
