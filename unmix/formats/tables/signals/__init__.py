"""Telling the signals of a file from its other channels.

    names        what a channel's name and unit say that it measures
    behaviour    how its values move: freely, in steps, or not at all
    clocks       whether they advance like a time or a counter
    choice       weighs all that against the other channels, and gives a reason for each omission

`Table.select` applies these rules to every table. A reader whose channels form no table, since
they have several rates, calls `sort_channels` itself, and can do so before it decodes any of them.
"""

from unmix.formats.tables.signals.behaviour import Behaviour, behaviour_of
from unmix.formats.tables.signals.choice import Sorting, sort_channels

__all__ = ["Behaviour", "Sorting", "behaviour_of", "sort_channels"]
