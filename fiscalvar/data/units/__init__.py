"""Every guess about units. Each gives a `UnitsWarning` that names the key which mends the slip.

    marks.py      what a series' values show: a log, an index, a running total, a projection
    columns.py    warnings about one variable, whatever it is used for
    pairs.py      about a multiplier's instrument and output, against each other
    measures.py   about the sign and size of a narrative series
    paths.py      about a path that is given for a forecast

The keys themselves are those of `Variable`, which converts its column once.
"""
