"""Tables as people save them: the encoding, the separator, the headings and the numbers.

Nothing in a text file says how it is laid out, so that is learnt from its top lines and a sample of
the rest. `reader` leads through these steps:

    encoding     converts the text to UTF-8 (done before, by `detect`, since JSON needs it too)
    lines        finds lines, and blocks of them, without decoding the whole text
    separator    finds what parts the cells
    layout       finds how wide the data is, and which columns hold numbers
    headings     finds where the data starts, and the names of the columns
    decimal      finds the decimal mark
    builder      gathers the rows into a `Table`

The data is then read block by block. `plain` takes a block quickly if it holds nothing unusual;
otherwise `cells` reads it one cell at a time, and can say where a fault lies. A spreadsheet's cells
join at `layout`.

Throughout, a silent misreading is the worst outcome. What could be read in two ways is refused, or
read with a notice.
"""
