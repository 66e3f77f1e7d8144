"""The best book. A `problem` gives each book a cost, which `score` computes by the queue's own methods.

With one plain server the cost is convex, and `plain` finds its least value, with a bound. Otherwise `local` finds a
book that no small change improves. `rivals` are the usual books to set beside it, and `best` joins these up.
"""
