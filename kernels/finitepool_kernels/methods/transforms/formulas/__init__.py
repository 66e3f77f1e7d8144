"""The formulas, at one precision. They take a model and an arithmetic, and know nothing of goals or jobs.

`setting` holds β on the spectrum of arrival rates. From that, `emptying`, `pascal` and `chain` give transforms at one
γ, the last with the `tables` of each regime. `marking` gives a few z from the emptyings alone, `closing` the moments of
the closing time, and `peak` the largest queue. `geometric` is the closed form over all k and m.
"""
