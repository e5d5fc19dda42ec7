"""The `unmix` command under its other name, which a script installed earlier may still call."""

from unmix.cli import app, main

__all__ = ["app", "main"]
