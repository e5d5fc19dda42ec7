"""A fitted separation: how it is applied to data, and how it is stored.

`streaming` is the one way in which any model meets data: it checks a batch, and passes it through
the model in consecutive blocks of rows. `instantaneous` is the usual model, a pair of
matrices, and `convolutive` has filters in their place. `export` holds the stored forms of both.

Fitting belongs in `icacore.methods`, and file formats in `unmix.formats`.
"""
