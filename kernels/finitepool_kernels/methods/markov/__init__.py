"""A station with phase-type service, as a Markov chain. It serves `one_server` with a large pool too.

`servers` numbers the ways to be busy, `generator` has the states and their rates, and `streams` the arrivals.

In clock time the chain is uniformized, in floats. `steps` is the compiled loop, and `events` lays out its arrays.
`stretch` runs it while no rate changes, on the states that `setting` finds can be reached, and `day` joins the
stretches. `quadrature` integrates over time. One customer's chain is in `tagged`, the chances and moments that it gives
are in `prospects`, and `customers` weights those by the states that arrivals find. `plan` says which passes a cell
takes and what they may lose, `view` and `waits` add up the errors, and `route` asks them.

At T ~ Exp(γ), `resolvent` solves the chain on an engine, and `killing` controls its precision.

`cost` guesses time and memory from a `sketch` of the day, and `checks` has the refusals.
"""
