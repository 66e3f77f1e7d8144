"""The paper's transforms, on the engines: values at T ~ Exp(γ), and at γ = 0 those of waits and of the whole day.

The queue is followed from one departure to the next, and every step is a function of the service transform β.

Read `formulas` first, which work at one precision. A cell's `views` take the cheapest of them, and the `solvers` run
those at the precision that `effort` expects to need, given the small chances that `tails` foresees.
"""
