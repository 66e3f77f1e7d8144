"""Arrivals by the clock, in machine floats.

Atoms on a lattice are kept exactly. Any other mass is a polynomial on each panel of a `mesh`. A `service` is the law in
both forms, and adding one is a `transfer`. What a pass gives is `inexact`: it carries its rounding and what the pass
dropped. The error of the mesh itself is left to the caller, who compares meshes.

For appointments, a `book` runs Lindley's recursion on a `spread`. For a window, a `stream` of Poisson arrivals is
weighted to the pool's size. The day is a `timeline` of one mesh or several, each with its own `serving`, and a
`crossing` into it. The `chain` moves through its `segments` with the services `under_way`. That gives the counts and
the `idle` spells, and from those follow the moments in `tallies` and the laws of `work` and of `waits`.
"""
