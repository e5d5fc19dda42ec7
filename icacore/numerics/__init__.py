"""Numerical tools that know nothing of source separation.

What speaks of sources, scores or unmixing belongs elsewhere. These modules import nothing from the
rest of `icacore` but the names of arrays.

    blocks        passes over long data, in pieces that fit the cache, shared among threads
    large_arrays  arrays of any size, read and written in constant memory
    compiled      the decorators that hand a loop to Numba
    elementary    log and tanh on SIMD lanes
    linalg        operations on small matrices
    ridge         Bayesian ridge regression for many priors at once
    sampling      subsamples that cover a whole recording
    sorting       a fast sort for standardised values
    welch         power spectra
"""
