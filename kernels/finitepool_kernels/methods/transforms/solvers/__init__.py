"""A solver for each family of quantities: its cost, and the precision and cut of pools that its digits need."""
