"""Separating sources that reach the channels with delays and echoes, as sounds in a room do.

Over a frame that is longer than the echoes, a convolution is nearly a product at each frequency.
So each frequency is a small instantaneous problem of its own, in complex numbers. The difficulty is
to make source j the same source at all of them, and independent vector analysis (IVA) meets it by
letting the frequencies of a source share its changing loudness.

    budget         says how much of a recording is fitted, and what that takes
    microphones    finds those that are dead or repeated
    excerpt        chooses the stretches of a long recording that are fitted
    frames         the short-time Fourier transform, and the way from it back to filters
    spectrogram    whitens each frequency, and holds the update of the unmixing weights
    loudness       the models of a source's variance over time and frequency
    alignment      mends frequencies at which the sources have changed places
    overlap        judges a separation without knowing the truth
    fit            puts these together into the steps that `icacore.methods.iva` runs

Arrays are named by their shapes, with F frequencies, T frames, p microphones and k sources.
"""
