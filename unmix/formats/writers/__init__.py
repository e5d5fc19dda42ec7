"""Signals out, as a stream of bytes or as a file."""
