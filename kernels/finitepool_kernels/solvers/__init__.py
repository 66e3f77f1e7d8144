"""One solver for each family of quantities: it picks views and precision, and turns a job into answers."""
