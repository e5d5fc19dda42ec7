"""MATLAB files, and the toolboxes that keep their recordings in them.

    mat                    the reader, which tells the kinds of content apart
    values                 what a variable is, whatever the version of the file
    version5, version73    the two ways in which variables are stored
    eeglab, fieldtrip      the structs of those toolboxes

Any other file is searched for a matrix, as a .npz file is.
"""
