"""What the book and the window share: laws of time as polynomials on panels, in machine floats.

Atoms on a lattice are kept exactly. Any other mass is a polynomial on each of the `panels`. A `service` is the law in
both forms, from its `moments`, and adding one to a `measure` is a `convolution`.

A method gives a `plan` of meshes, each finer than the last, and a pass on each for every `stratum` of the pools. The
`view` mixes those. The `route` goes on to finer meshes until `refinement` finds that the digits are there.
"""
