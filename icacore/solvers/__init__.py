"""Iterations that find an unmixing matrix, each usable by several methods."""
