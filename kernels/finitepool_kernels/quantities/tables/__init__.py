"""The paper's tables, and the chain at departures. The `solver` hands a `view` to the kernels in `declarations`."""
