"""Tables as people save them: the encoding, the separator, the headings and the numbers."""
