"""From a table, as a file stores it, to the channels of a recording.

A reader hands over every column that it found, as a `table.Table`. `Table.select` then decides
which are channels: `columns` resolves those that a request names, and without a request the
subpackage `signals` finds those to leave out. These rules are the same for every format, and know
nothing of bytes.

The subpackage `text` makes a `Table` from CSV and its relatives, and from a spreadsheet's cells.
"""
