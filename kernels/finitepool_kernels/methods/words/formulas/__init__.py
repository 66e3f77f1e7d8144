"""The compiled loops, which only add and multiply numbers of 0 or more: the `tables`, and the `passes` over them."""
