"""A method is treated by what it declares, whatever it and its options are called."""

from dataclasses import replace

import pytest

import icacore
from icacore.methods import jade
from icacore.methods.base import Method, Options, Traits
from tests.support.mixtures import codes, warning

GAUSSIANS = icacore.simulate(2000, ["laplace", "gaussian", "gaussian"]).data


class ToyOptions(Options):
    lags: tuple[int, ...] = (40,)
    restarts: int = 7
    uses_time: bool = False


TOY = Method(
    name="toy",
    summary="JADE, with options that it ignores.",
    paper="",
    options=ToyOptions,
    solve=lambda problem, options: jade.solve(problem, jade.JadeOptions()),
    cost=lambda options, n, k: icacore.Cost(0, 0),
)


@pytest.fixture
def register(monkeypatch):
    return lambda method, **changes: monkeypatch.setitem(
        icacore.METHODS, "toy", replace(method, name="toy", **changes)
    )


def test_the_names_of_options_mean_nothing(register):
    register(TOY)
    result = icacore.separate(GAUSSIANS, "toy", bootstrap=2)

    assert codes(result) == ["gaussian_components"]
    assert result.diagnostics.bootstrap["block_length"] == 1
    assert result.spec.restarts == 0


@pytest.mark.parametrize(("uses_time", "block_length"), [(False, 1), (True, 200)])
def test_traits_may_depend_on_the_options(register, uses_time, block_length):
    def traits(options):
        lags = options.lags if options.uses_time else ()
        return Traits(lags=lags, restarts=options.restarts, separates_gaussians=options.uses_time)

    register(TOY, traits=traits)
    result = icacore.separate(GAUSSIANS, "toy", uses_time=uses_time, bootstrap=2)

    assert ("gaussian_components" in codes(result)) != uses_time
    assert result.diagnostics.bootstrap["block_length"] == block_length
    assert result.spec.restarts == 7


@pytest.mark.parametrize("name", ["fobi", "sobi", "amuse"])
def test_a_method_keeps_its_warnings_under_another_name(register, name):
    register(icacore.METHODS[name])
    data = icacore.simulate(3000, ["uniform"] * 2).data
    original, renamed = (
        warning(icacore.separate(data, each), "not_identifiable") for each in (name, "toy")
    )

    assert renamed == replace(original, message=original.message.replace(name, "toy", 1))


@pytest.mark.parametrize("general_purpose", [False, True])
def test_the_general_purpose_method_does_not_recommend_itself(register, general_purpose):
    register(TOY, traits=lambda options: Traits(general_purpose=general_purpose))
    sources = icacore.simulate(3000, ["laplace", "uniform"]).sources
    sources[:, 1] *= sources[:, 0]
    message = warning(icacore.separate(sources, "toy"), "dependence_remains").message

    assert ("Try the method auto" in message) != general_purpose


@pytest.mark.parametrize(("name", "restarts"), [("pcfica", 3), ("logconica", 10), ("effica", 0)])
def test_a_spec_counts_the_restarts_that_the_caller_can_set(name, restarts):
    assert icacore.Spec.parse({"method": name}).restarts == restarts
