"""Service times and arrivals from a spreadsheet. A file is read right, or refused with the row and the cause.

`reading` is the door. A `recipe` says what to take. `delimited` or `workbook` turns the file into sheets of rows,
`column` finds the table among them, `where` selects its rows, and `events` joins those of an event log. One column
holds `times`, written as `notation` or `durations` knows, and `lookalike` refuses times of day there. Two columns hold
`stamps` with their `dates`, or `numerals`, and the services are the `spans` between them. `invalid` deals with rows
that have no time. `lattice` finds the resolution that the times need. `days` sorts arrivals into their days, and
`visits` sets each one's wait and service beside it.
"""
