"""Iterations that find an unmixing matrix, and the losses that they descend.

A solver works on white data of shape (k, n), for k components and n samples. It knows nothing of
options, starts or reports, which belong to the method that calls it. Most are generators that
yield an estimate with the size of its change, and `methods.base.Problem.iterate` decides when to
stop. Many take relative steps: a step D, of shape (k, k), takes W to (I + D) W, so that D[j, l] is
how much of source l is added to source j.

    fixed_point         FastICA's updates, and the iteration that ProDenICA shares with them
    extrapolation       leaps along the path of those updates, where they crawl
    jacobi              joint diagonalisation, for JADE and SOBI
    likelihood          maximum likelihood for given scores, for Infomax and auto
    efficient_score     Newton's method with scores that are refitted at each step, for EFFICA
    nonsmooth           descent of a loss that may have creases, such as the next two
    characteristic      PCFICA's loss
    profile_likelihood  LogConICA's loss
    pair_scan           a search over the angle of each pair, to leave a wrong optimum

`lbfgs`, `pair_blocks` and `convergence` are the parts that they share.
"""
