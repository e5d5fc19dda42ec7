"""The log-concave maximum-likelihood estimate of a density."""
