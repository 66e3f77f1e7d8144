"""A queue: its service `laws`, `arrivals` or `timetables`, `pools`, `rules` and `station`, each with its reader.

`queue` joins them into a `Model`, and `truncation` says where a random pool may be cut. A model is an immutable value
with exact parameters, and knows nothing of how it is solved. `atoms` derives the model of its atoms alone, and
`crowd` the fixed cells of a random one.
"""
