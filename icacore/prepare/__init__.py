"""From a recording to the white data that a method fits.

What belongs here is whatever every method needs done to the data first. Nothing here knows which
method follows, changes the caller's array, or makes a filtered copy of all of it.

`whitening.prepare` is the way in. It takes three steps:

1. `samples` chooses the rows that the caller wants, and gives a view that reads them in blocks.
2. `mending` narrows and filters that view, as far as `highpass` and `repair` allow and the data
   calls for. It takes one `survey` of the channels, which is all that a clean recording costs, and
   shows it to the detectors: `stuck` for repeated rows and railed or dead stretches, `wild` for
   glitches, `steps` for jumps in level, and `drift`, which asks `fast_part` whether slow power is a
   source's, and `walks` for the cut-off against drift that no filter removes whole. Steps and drift
   are removed by subtracting a `baseline`.
3. `whitening` finds the flat channels and the rank, with help from `rounding`, and the matrix that
   makes the rest white.

`stored` turns the outcome into plain arrays and back, for a job that is split over workers.

A method that fits filters comes in by `sound.take_excerpt` instead. That takes the first two steps,
and then copies a bounded excerpt.
"""
