"""What the papers prove about each method's precision on many samples.

`variances` holds the formulas. They need only some moments of each source, which may come from a
fit's own sources, for its standard errors, or from a known distribution by way of `quadrature`, for
`icacore.asymptotic_variances`. Those formulas assume independent samples. `equations` states
what each method solves, from which the diagnostics find the errors of any time series. Nothing here
fits an unmixing matrix, or knows the methods' options.
"""
