"""Blind source separation: what a user imports."""
