"""From a study to a filled store.

`fill` opens the store, and `plan` turns its `gaps` into tasks (`task`). The `driver` makes `calls` of each task, hands
them to `workers`, and passes the `solved` arrays to the `recorder`, which stores them. It tells `progress` how far it
has come. `options` chooses the workers: this process, a `local` cluster, a `scheduler` of the user's, or the jobs of a
`batch` system. The last three work through `on_dask`, and are imported only when they are chosen. Ours may
serve a `dashboard`. Wherever a call is performed, `blas` keeps it to one core.
"""
