"""The scikit-learn interface."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np

from icacore.arrays import Matrix
from icacore.checks import as_samples
from icacore.errors import InputError
from icacore.fields import DEFAULT_METHOD
from icacore.separation import Separation
from icacore.spec import Spec

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ModuleNotFoundError as absent:
    raise ImportError(
        "icacore.ICA needs scikit-learn: install the extra, unmix[sklearn]."
    ) from absent


class ICA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Independent component analysis as a scikit-learn transformer.

    The parameters are fields of `icacore.separate`, and are described there. scikit-learn reads
    them from the signature, which is why they are listed again. The method's own options go in
    `options`, and `random_state` is the seed: None means 0, so every fit can be repeated.

    Attributes:
        components_: The unmixing matrix, components by features. None for `iva`.
        mixing_: Features by components. None for `iva`.
        mean_: The mean of each feature.
        n_iter_: The iterations taken.
        model_: The `icacore.Model`.
        diagnostics_: The fit's `Diagnostics`, in plain JSON types.

    Example:
        >>> import icacore
        >>> ica = icacore.ICA(3, method="fastica", options={"variant": "symmetric"})
        >>> ica.fit_transform(icacore.simulate(1000).data).shape
        (1000, 3)
        >>> ica.mixing_.shape
        (4, 3)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        method: str = DEFAULT_METHOD,
        options: Mapping[str, Any] | None = None,
        explained_variance: float | None = None,
        sample_rate: float | None = None,
        highpass: float | Literal["auto"] | None = None,
        segments: Sequence[int] | None = None,
        repair: bool | None = None,
        standardize: bool = True,
        bootstrap: int = 0,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.options = options
        self.explained_variance = explained_variance
        self.sample_rate = sample_rate
        self.highpass = highpass
        self.segments = segments
        self.repair = repair
        self.standardize = standardize
        self.bootstrap = bootstrap
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the components of `X`, which is samples by features. `y` is ignored.

        Raises:
            ValueError: If `X` or a parameter cannot be used. `InputError` is a kind of ValueError.
        """
        fields = self.get_params(deep=False)
        seed = fields.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31)
        spec = Spec.parse({**fields, "options": self.options or {}, "seed": seed or 0})
        result = Separation(validate_data(self, X, ensure_min_samples=2), spec).run()
        self.model_ = result.model
        self.components_, self.mixing_, self.mean_ = result.unmixing, result.mixing, result.mean
        # Worked out now, so that the estimator can be pickled and does not hold on to the data.
        self.diagnostics_ = result.diagnostics.to_dict()
        self.n_iter_ = result.diagnostics.iterations
        return self

    def transform(self, X: Any) -> Matrix:
        """The sources in `X`: from samples by features to samples by components."""
        check_is_fitted(self)
        return self.model_.transform(validate_data(self, X, reset=False))

    def inverse_transform(self, X: Any) -> Matrix:
        """Mix sources back: from samples by components to samples by features.

        Raises:
            InputError: If `X` does not have a column for each component.
        """
        check_is_fitted(self)
        sources = as_samples(check_array(X))
        if sources.shape[1] != self._n_features_out:
            raise InputError(
                "channel_count",
                f"X has {sources.shape[1]} columns for {self._n_features_out} components.",
            )
        features: Matrix = self.model_.mix(sources)
        return features

    def reconstruct(self, X: Any, exclude: Iterable[int] = ()) -> Matrix:
        """`X`, samples by features, less the components in `exclude`, which count from 0."""
        check_is_fitted(self)
        return self.model_.reconstruct(validate_data(self, X, reset=False), exclude)

    @property
    def _n_features_out(self) -> int:
        return self.model_.n_components
