"""Studies, and the files that they come from.

`file` reads a study's TOML into a checked `Study`, which is all that the later stages see. `samples` reads the service
times that a study names. `fit` and `starter` work from a sample towards a study. `files` and `text` hold the care
that users' files and words need, here and in the reports.
"""
