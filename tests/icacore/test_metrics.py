import numpy as np
import pytest

import icacore

MEASURES = [icacore.amari_error, icacore.minimum_distance]


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("k", [1, 3])
def test_order_sign_and_scale_are_no_error(measure, k):
    mixing = np.random.default_rng(0).standard_normal((5, k))
    unmixing = np.array([[-2.0], [1e200], [1e-200]])[:k] * np.linalg.pinv(mixing)[::-1]

    assert measure(unmixing, mixing) < 1e-14


def test_known_values():
    leaky = [[1, 0.1], [-0.1, 1]]

    assert icacore.amari_error(leaky, np.eye(2)) == pytest.approx(0.1)
    assert icacore.minimum_distance(leaky, np.eye(2)) == pytest.approx((0.02 / 1.01) ** 0.5)
    assert icacore.amari_error(np.ones((3, 3)), np.eye(3)) == pytest.approx(2)
    assert icacore.minimum_distance(np.ones((3, 3)), np.eye(3)) == pytest.approx(1)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    ("unmixing", "code"),
    [
        (np.ones((2, 3)), "shape_mismatch"),
        ([[1, 0], [0, 0]], "singular_matrix"),
        ([[1, 0], [0, np.nan]], "missing_values"),
    ],
)
def test_unusable_matrices_are_refused(measure, unmixing, code):
    with pytest.raises(icacore.InputError) as caught:
        measure(unmixing, np.eye(2))

    assert caught.value.code == code


def test_the_simulator_gives_what_was_asked():
    mixture = icacore.simulate(500, ["sawtooth", "t5"], n_channels=4, condition=20)

    assert mixture.data == pytest.approx(mixture.sources @ mixture.mixing.T)
    assert mixture.sources.std(axis=0) == pytest.approx(1)
    assert (mixture.mixing.shape, np.linalg.cond(mixture.mixing)) == ((4, 2), pytest.approx(20))
    with pytest.raises(icacore.InputError, match="no source 'pink'"):
        icacore.simulate(sources=["pink"])
