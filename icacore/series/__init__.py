"""Separation that uses the order of the samples: each source's spectrum and changing loudness.

Maximum likelihood solves mean(ψⱼ yₗ) = 0 for every two sources yⱼ and yₗ, where ψⱼ is the score of
source j. For independent draws ψⱼ at one sample depends on that sample alone. For a time series it
also depends on the neighbours. Here it is a weighted sum of simple scores, called cues. Any such
sum gives equations that the true sources satisfy, so the weights decide only the precision.

    runs        the unbroken runs of a recording, and excerpts of them
    memory      the test of whether a source has any structure in time
    spectra     spectra and cross-spectra within those runs
    filters     filters that flatten a source's spectrum
    loudness    the cue of a source whose variance changes
    scores      a source's model, and the pass over the data that evaluates it
    weighing    the fit of that model: which cues, and with what weights
    dissent     the test of whether the densities agree with what time says
    snapshot    all the sources at one unmixing matrix, and the fit of all their models
    escape      the way out of a wrong optimum
    refine      the iteration that ties these together, which `methods.auto` calls
    equations   the finished fit as the diagnostics examine it

Filtering and repair of the recording itself belong in `prepare`.
"""
