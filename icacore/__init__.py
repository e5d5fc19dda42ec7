"""The mathematics of blind source separation."""
from icacore.errors import InputError, Notice
__all__ = ["InputError", "Notice"]
