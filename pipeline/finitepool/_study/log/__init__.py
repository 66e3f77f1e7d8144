"""What a log says of its queue.

`usual` lays its days over one another, with `strays` left out and `sessions` moved to the same hours.
"""
