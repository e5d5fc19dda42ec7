"""The registry of methods. To add one, write its module and list it here."""

from typing import Any

from icacore.methods import fastica, fobi, jade, sobi
from icacore.methods.base import Method

_ALL: list[Method[Any]] = [
    fastica.FASTICA,
    fobi.FOBI,
    jade.JADE,
    jade.KJADE,
    sobi.SOBI,
    sobi.AMUSE,
]

METHODS = {method.name: method for method in _ALL}
DEFAULT_METHOD = "fastica"
