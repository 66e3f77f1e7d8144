"""Numbers of 0 or more, each a few machine floats (its words) and an exponent of its own, so that none underflows.

An array of them has two further axes: the words and then the exponent, and LANES numbers side by side, which one
vector instruction serves. It is typed int64, and the words are the bits of floats.

`arrays` makes and reads them. `instructions` has the four operations for compiled loops, and the bound on their error.
"""
