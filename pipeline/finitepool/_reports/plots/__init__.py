"""Pictures. matplotlib is an optional extra, which `canvas.picture` is the first to import.

`canvas` gives a figure and saves it. `store` chooses its panels, and hands each to a function of `kinds` as a `scene`:
the part of the store that the panel draws. `fits` draws a sample and the laws fitted to it.
"""
