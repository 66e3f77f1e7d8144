"""The chain at departures without cancellation, in machine floats, for many nodes of one line at once.

With Λ at least every arrival rate, P = I + Q/Λ has no negative entry, and U = Σ_r c_r(γ) P^r with |c_r(γ)| ≤ c_r(Re γ).
So the chain at a complex γ is dominated by one that only loses probability, and its absolute rounding is small.

A `support` runs that real chain once, to find the states that can be reached in time. `tables` has the series for U,
and a `descent` takes a block of nodes through the `levels`, in compiled `lanes`. `residuals` gives V(α), and `waits`
the waits at γ = 0.
"""
