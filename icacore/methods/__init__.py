"""The methods of separation, and the registry that names them.

A method turns white data into an unmixing matrix. Its module holds its options, its choice of
start and of solver, what it reports, its cost and its traits, all gathered in one `base.Method`.
Iterations that several methods could use belong in `icacore.solvers`. Whitening comes before a
method and the order and signs of the components are fixed after it, so neither belongs here.

`base` defines what a method is given and gives back, and `restarts` runs a descent from several
starts. Every other module is one method, or one family. To add a method, write its module and list
it below: the library, the command and the HTTP API then all offer it.
"""

from typing import Any

from icacore.fields import DEFAULT_METHOD as DEFAULT_METHOD
from icacore.methods import (
    auto,
    effica,
    fastica,
    fobi,
    infomax,
    iva,
    jade,
    kernelica,
    logconica,
    pcfica,
    prodenica,
    sobi,
)
from icacore.methods.base import FilterMethod, Method

_ALL: list[Method[Any] | FilterMethod[Any]] = [
    auto.AUTO,
    fastica.FASTICA,
    infomax.INFOMAX,
    fobi.FOBI,
    jade.JADE,
    jade.KJADE,
    pcfica.PCFICA,
    effica.EFFICA,
    logconica.LOGCONICA,
    prodenica.PRODENICA,
    kernelica.KERNELICA,
    sobi.SOBI,
    sobi.AMUSE,
    iva.IVA,
]

METHODS = {method.name: method for method in _ALL}
