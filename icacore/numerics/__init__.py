"""Numerical tools that know nothing of source separation."""
