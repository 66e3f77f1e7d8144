"""Every quantity for arrivals by the clock, whatever its family. All follow `time_digits`.

`checks` refuses what is not defined. The `route` finds what each question needs of a pass, and the `plan` gives meshes
for it, each finer than the last. On each, a `view` mixes the passes over k and m. A `ladder` compares the last three.
"""
