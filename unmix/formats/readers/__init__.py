"""One reader for each kind of file, listed in `unmix.formats.registry`.

A reader is a function `read(content, selection, limits)` that returns a `Recording`. Usually it
decodes the file into a `tables.table.Table` and returns `table.select(selection, limits)`, which
applies `columns` and the other fields in the same way for every format. It trusts nothing that a
header claims: it checks a size against `limits` before allocating it, and calls libraries inside
`wording.refusing_damage`. Whatever it cannot read, it refuses with an `InputError`.

    npy, audio, edf, xlsx, parquet    one family of formats each
    matlab/          MATLAB files, with EEGLAB's and FieldTrip's
    physiology/      BrainVision, FIF, WFDB, XDF and GDF
    json_matrix      JSON, with `json_text` for the syntax and `json_tables` for the shapes
    microphones      joins a sound file for each microphone
    variables        finds the recording among the named arrays of .npz and .mat
    epochs           tells apart the axes of an array of three dimensions
    completeness     the rule for files that are cut short

The reader of a header that names other files takes a `folder.File` in place of the content, and
reaches those files only through it.

Text tables need a package of their own, `tables.text`. Rules that hold for any table, such as which
columns are clocks, belong in `tables`.
"""
