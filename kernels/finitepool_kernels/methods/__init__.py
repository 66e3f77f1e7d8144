"""One folder for each method, under the name that the docs give it. `choice` says which serves what.

Each `__init__.py` has the method's idea, and the order in which to read its files. `shared` holds what any may use,
`mesh` what the book and the window share, and `derived` the quantities that follow from others.
"""
