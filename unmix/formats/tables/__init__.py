"""From a table, as a file stores it, to the channels of a recording."""
