"""Measurements of accuracy and speed. Run one with `scripts/bench NAME`.

Each module here and in `server/` is one benchmark, apart from `problems`, which holds the mixtures
with a known answer. `support/` holds what they share. Comparisons with other packages, and all
timings, belong here and not in the tests.

Tests may import from here. Nothing here imports from the tests, and import-linter checks that.
"""
