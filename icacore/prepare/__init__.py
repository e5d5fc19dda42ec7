"""From a recording to the white data that a method fits."""
