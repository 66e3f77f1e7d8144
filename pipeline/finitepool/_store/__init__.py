"""The zarr store. docs/store.md gives its format.

A run enters by `access`, which takes a `claims` file, asks `growth` what the store is to become, and has `build` make
it so. It then puts values into a `store.Store`, by the tiles of its `layout`. Readers enter by `snapshot`,
whose store may be `remote`.

Both go from `values` with their checksums, through the `encoder` and `chunks`, to `disk`, where a worker may help by
`staging`. The `manifest` says what a store holds, and `metadata` says the same to zarr. `logs` and `failures` keep text
beside the arrays, and `audit` looks for damage.
"""
