"""Pictures. matplotlib is an optional extra, which is imported only to draw.

`canvas` gives a figure and saves it, and `onto` uses the caller's axes instead. `store` chooses the panels, and hands
each to a function of `kinds`, `tradeoff` or `tail` as a `scene`: the part of the store that the panel draws. `overlap`
keeps curves from hiding each other. `intervals` adds those of resamples. `fits` draws a sample and the laws fitted
to it, `comparison` a study beside its log, and `books` the best books.
"""
