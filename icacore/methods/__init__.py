"""The registry of methods. To add one, write its module and list it here."""

from typing import Any

from icacore.fields import DEFAULT_METHOD as DEFAULT_METHOD
from icacore.methods import auto, effica, fastica, fobi, infomax, jade, logconica, pcfica, sobi
from icacore.methods.base import Method

_ALL: list[Method[Any]] = [
    auto.AUTO,
    fastica.FASTICA,
    infomax.INFOMAX,
    fobi.FOBI,
    jade.JADE,
    jade.KJADE,
    pcfica.PCFICA,
    effica.EFFICA,
    logconica.LOGCONICA,
    sobi.SOBI,
    sobi.AMUSE,
]

METHODS = {method.name: method for method in _ALL}
