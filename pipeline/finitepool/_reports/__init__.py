"""Tables, pictures and exports of a store.

`selection` turns a user's coordinates into positions, and `reader` gives the values there, checked. `table` prints
them with the `digits` that are certain, `plots` draws them, and both take their words from `labels`. `search` finds the
coordinate that meets some `goals`. `resamples` gives values their intervals, and `assurance` the share that meet a
goal. `export` writes values as CSV or netCDF. `comparison` puts a study beside its log into words.
"""
