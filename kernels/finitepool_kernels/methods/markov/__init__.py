"""Clock time for phase-type service, as a Markov chain. `uniformization` runs it, and `route` has its error."""
