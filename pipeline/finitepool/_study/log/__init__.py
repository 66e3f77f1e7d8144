"""What a log says of its queue, and how well a study agrees with that.

`section` reads a study's [log]. `usual` lays the log's days over one another, with `strays` left out and `sessions`
moved to the same hours. `window` finds their periods and `staffing` who was on duty, and `replay` serves the log's
customers anew. `comparison` sets the log's `figures` beside a study's `answers`, and `causes` says why they may be
apart.
"""
