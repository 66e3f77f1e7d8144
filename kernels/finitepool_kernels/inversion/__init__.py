"""From a transform to values with errors. Nothing here knows of queues.

A `line` says where the nodes are, and how to weigh them. Their values come back in blocks of `nodes`. `summing`
weighs those, and `reading` turns the sums into errors. `quantile` searches a function known only to within its error.
"""
