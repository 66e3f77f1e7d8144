"""The paper's transforms in words of floats: values at T ~ Exp(γ) for real γ, the tables, and the waits' moments.

About a point S to the right of every γ + λ_n, the Taylor series of β has no negative term in S - s. So neither have
the tables U and V, nor the passes over them, and a value loses only a few bits. One run in three to five floats then
does the work of an engine's two at hundreds of bits, and a vector instruction serves eight γ at once.

Read `formulas` first, which are compiled. `series` has the law's terms, and `chain` the tables of a block of γ, each
with the bound on what it cuts. A `reader` turns a chain into a job's values: `killing`, `entries` or `waits`.
`plan` takes the γ at which that beats the engine, by the guesses of `effort`. The `solver` deepens the cuts for a
value that falls short, and then leaves it to `transforms`.
"""
