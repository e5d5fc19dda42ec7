"""A fitted separation: how it is applied to data, and how it is stored.

`streaming` is the one way in which any model meets data: it checks a batch, and passes it through
the model in consecutive blocks of rows. `instantaneous` is the model that every method fits, a
pair of matrices. `export` is that model's stored form.

Fitting belongs in `icacore.methods`, and file formats in `unmix.formats`.
"""
