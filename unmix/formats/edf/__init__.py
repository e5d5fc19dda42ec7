"""What the reader and the writer of EDF and BDF share (Kemp et al. 1992; Kemp and Olivan 2003).

A file is a header followed by *data records*. A record holds a stretch of time, often a second, of
each signal in turn, as integers of 16 bits (EDF) or 24 (BDF). Signals may have different rates. In
EDF+ a further signal holds text: the time of each record, and the annotations.

`header` is the header, field by field. `records` takes integers out of records and puts them in,
and `scales` turns those into physical values and back. `timeline` is the signal of text.
`source` is what the reader keeps for the writer, and `fields` fills in a new header.

Libraries for this format hold a whole file in memory, and rewrite the fields that they read. These
modules work a block at a time, and keep what every field says.
"""
