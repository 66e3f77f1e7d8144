"""Tables, pictures and exports of a store.

`selection` turns a user's coordinates into positions, and `reader` gives the values there, checked. `table` prints
them with the `digits` that are certain, `plots` draws them, and `export` writes them as CSV or netCDF.
"""
