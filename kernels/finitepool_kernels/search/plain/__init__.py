"""The best book for one plain server, with a bound that holds for every book.

The cost is convex in the times, and in each service. So each law is `rounded` to a lattice, which raises the cost of
every book, by an amount that is bounded. On the lattice, `recursion` gives a book's cost and a plane that lies under
the cost of all books. `newton` comes near the best book. `planes` combines many planes into a bound, and says where the
next one is needed, and `levels` goes on so until the book and the bound meet. The `driver` makes a `sketch` on a coarse
lattice, chooses a finer `step`, and decides when to stop.
"""
