"""What the papers prove about each method's precision on many samples.

`variances` holds the formulas. They need only some moments of each source, which may come from a
fit's own sources, for its standard errors, or from a known distribution by way of `quadrature`, for
`icacore.asymptotic_variances`. Nothing here fits anything, or knows the methods' options.
"""
