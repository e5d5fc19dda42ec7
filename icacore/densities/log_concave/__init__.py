"""The log-concave maximum-likelihood estimate of a density.

Its logarithm is a concave broken line whose corners, the knots, lie at some of the samples.
`newton` finds the best heights for given knots, `knots` searches for the knots, and `estimate`
checks and scales a user's sample. Their use for separation is in `solvers.profile_likelihood`.
"""
