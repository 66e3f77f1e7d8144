"""Laplace inversion on Bromwich lines, with an error for every value. The theory page gives the method."""
