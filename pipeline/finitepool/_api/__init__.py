"""The public functions and classes, which the command calls too.

`Queue` puts one question straight to the kernels, through `asking`, and `labelled` gives the answer as floats.
`run` and `invert` take a study, open its store, and have the missing values computed into it.
`status` and `verify` examine a store. `compute` is a run into a store that is thrown away.
`results` reads one store, and `join` several.
"""
