"""Numbers, from the user's exact input to a printed value with its error. Nothing here knows of queues.

`exact` and `spec` read inputs as rationals. `arithmetic` turns them into an engine's numbers, on which formulas run,
with `series` for derivatives. `precision` raises the precision until the digits are there, and `printing` turns
those `results` into text. `compiled` makes machine code of hot loops, which may compute in `words` of floats.
Those give whole arrays of `estimates`. `memory` spares numpy the cost of fresh pages.
Compiled loops take `aligned` arrays.
"""
