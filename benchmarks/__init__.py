"""Measurements of accuracy and speed. Run one with `scripts/bench NAME`."""
