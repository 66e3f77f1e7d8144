"""Running tasks: in this process, on a local cluster, on a scheduler of yours, or through a batch system."""
