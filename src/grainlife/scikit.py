"""The life models as a scikit-learn estimator, with scikit-survival's conventions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from grainlife.covariates.encoding import Covariates, as_frame
from grainlife.pipeline.settings import estimator_from
from grainlife.problems import InputError
from grainlife.survival import Lives, Roles, concordance


def _lives(y: np.ndarray, weight: np.ndarray | None = None) -> Lives:
    names = list(getattr(getattr(y, "dtype", None), "names", None) or [])
    if len(names) != 2 or y[names[0]].dtype != bool:
        raise InputError(
            "y must be a structured array of a boolean event and then a time, as "
            "sksurv.util.Surv.from_arrays(event, time) makes."
        )
    return Lives(y[names[1]], y[names[0]], weight=weight)


class LifeRegressor(BaseEstimator):
    """Works in `clone`, `Pipeline` and `GridSearchCV`. After `fit`, `model_` is the life model.

    Args:
        model: a name that `model=` takes. "auto" with a `penalty` means "cox_mlp".
        penalty: the model's `penalty`; None keeps its default.
        options: its other keys, such as `{"hidden": [8]}`.
        stress: the column of load level. An array's columns are named x0, x1 and so on.
        temperature: the column of temperature.
        temperature_unit: "C", "K" or "F".
        random_state: the seed.

    >>> y = np.array([(True, t) for t in (9, 7, 8, 4, 5, 2)], dtype=[("e", bool), ("t", float)])
    >>> x = np.arange(6.0)[:, None]
    >>> round(LifeRegressor(model="weibull").fit(x, y).score(x, y), 2)
    0.87
    """

    def __init__(
        self,
        model: str = "auto",
        *,
        penalty: float | str | None = None,
        options: dict[str, Any] | None = None,
        stress: str | None = None,
        temperature: str | None = None,
        temperature_unit: str = "C",
        random_state: int = 0,
    ) -> None:
        self.model, self.penalty, self.options = model, penalty, options
        self.stress, self.temperature, self.temperature_unit = stress, temperature, temperature_unit
        self.random_state = random_state

    def fit(
        self, X: Covariates, y: np.ndarray, sample_weight: np.ndarray | None = None
    ) -> "LifeRegressor":
        """`X` has shape (rows, columns). `y` holds each row's event, then its time."""
        keys: dict[str, Any] = {"name": None if self.model == "auto" else self.model} | (
            self.options or {}
        )
        keys |= {} if self.penalty is None else {"penalty": self.penalty}
        roles = Roles(
            stress=self.stress, temperature=self.temperature, temperature_unit=self.temperature_unit
        )
        frame, lives = as_frame(X), _lives(y, sample_weight)
        self.model_ = estimator_from(keys).fit(frame, lives, roles=roles, seed=self.random_state)
        self.n_features_in_ = frame.shape[1]
        return self

    def predict(self, X: Covariates) -> np.ndarray:
        """Risk scores, shape (rows,): a higher one fails sooner."""
        check_is_fitted(self)
        return self.model_.risk(X)

    def predict_lives(self, X: Covariates, **options: Any) -> pd.DataFrame:
        """Lives with intervals, as in predictions.csv. `options` go to `LifeModel.predict`."""
        check_is_fitted(self)
        return self.model_.predict(X, **options)

    def predict_survival_function(self, X: Covariates) -> list[Callable[[Any], np.ndarray]]:
        """For each row, a function from times to its reliability then."""
        check_is_fitted(self)
        frame = as_frame(X)
        return [partial(self._reliability, frame.iloc[[row]]) for row in range(len(frame))]

    def _reliability(self, row: pd.DataFrame, times: Any) -> np.ndarray:
        return self.model_.reliability(row, times)[0].reshape(np.shape(times))

    def score(self, X: Covariates, y: np.ndarray) -> float:
        """Harrell's concordance. It judges the order of lives, and not their length."""
        lives = _lives(y)
        return concordance(self.predict(X), lives.time, lives.event)
