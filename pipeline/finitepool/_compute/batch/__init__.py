"""Workers as the jobs of a batch system.

`settings` reads a study's [cluster] table, with its `units`, over the user's dask-jobqueue `configuration`. `cluster`
starts a scheduler, and looks in on it once a second: the `fleet` keeps enough jobs submitted and notices those that
die, and the `stopwatch` takes back calls that outlast a worker. dask-jobqueue writes each job's `script`, whose
`resources` we amend. We run the batch system's `commands` ourselves, since dask-jobqueue keeps their refusals to
itself; `systems` says how they differ.
"""
