"""The formats of physiological recorders and their programs.

    brainvision    with `brainvision_text` for its header and its markers
    fif            with `fif_tags`, which checks a file before MNE-Python sees it
    wfdb_record    with `wfdb_files`, which does the same for the wfdb package
    xdf            with `xdf_chunks`, which does the same for pyxdf
    gdf
    scalp          the types and positions of channels
    rates          the choice among channels of several rates
    guarded        how the libraries are kept silent, and away from other files

A library is imported inside the function that needs it, since a server imports every reader as it
starts. BrainVision and GDF are decoded here: MNE-Python would convert their units, resample mixed
rates and open whatever path a header names.
"""
