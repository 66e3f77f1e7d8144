"""A bound on what a queue's transform holds beyond the nodes, where no comparison of partial sums can see it.

Every event comes at the end of a critical path: some gaps between arrivals, and then services without a break. A path's
transform is the product of its links'. Moving the line of inversion left or right by θ shows that what the path adds at
time t, from frequencies above ω, is at most about

    e^(-θt) Π |link's transform at iω - θ| / 2,        for any |θ| ≤ ω.

`links` has those sizes for the laws and the gaps, and `paths` sums them by size, so that no path can cancel another.
Where the atoms and kinks of a few services fall at few enough times, `echoes` bounds each by its distance from t.
Time is counted in units of 1/ω throughout, and θ/ω is called the tilt.
"""
