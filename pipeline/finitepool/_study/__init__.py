"""Studies, and the files that they come from.

`file` reads a study's TOML into a checked `Study`, which is all that the later stages see. Its `sweep` builds the
model at each swept point, and `phased` keeps the laws that are fitted for it. `samples` reads the service times that a
study names, and `spelt` is their form in a store.
`fit` and `starter` work from a sample towards a study. `files` and `text` handle users' files and words.
"""
