"""A fitted separation: how it is applied to data, and how it is stored."""
