"""Models of one source's distribution: scores, contrasts and entropies.

The score of a density f is φ = −(log f)′. It is y for a standard Gaussian, and it is all that
maximum likelihood needs to know of f. A contrast is a function whose mean measures how far a
source is from Gaussian. How such a model is used to move an unmixing matrix belongs in
`icacore.solvers`.

    nonlinearities  FastICA's fixed contrasts
    tanh            a fast pass over the data for the commonest of them
    score_fit       the score that auto learns, which `score_table` stores and evaluates
    splines         the score that EFFICA learns
    log_concave     the density that LogConICA learns
    histogram       the shares of a sample at the points of a grid
    entropy         an estimate of entropy, for comparing two answers
"""
