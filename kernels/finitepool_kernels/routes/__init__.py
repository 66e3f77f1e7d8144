"""The formulas, at one precision. They take a model and an arithmetic, and know nothing of goals or jobs.

`setting` holds β on the `spectrum` of arrival rates, and `start` the customers at time 0. From those, `emptying`,
`pascal` and `chain` give transforms at one γ, the last with the `tables` of each of the model's `regimes`.
`marking` gives a few z from the emptyings alone, `closing` the moments of the closing time, and `peak` the largest
queue. In clock time, `floats` is the chain at the nodes of an inversion,
`ripples` bounds what lies beyond those nodes, and `lattice`, `sums` and `uniformization` need no inversion.
`timetable` has the routes for arrivals by the clock.
"""
