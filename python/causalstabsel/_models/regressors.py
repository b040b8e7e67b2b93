"""Base learners behind one small interface: fit on some rows, for many targets at once."""

import copy
import ctypes
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import numpy as np

from .._numerics.kernels import gather_scaled, repeat_rounds
from .._study.sample.sample import Sample
from .._types import Array
from .features import N_BINS

Predictor = Callable[[Array], Array]

RIDGE_PENALTY = 1.0
BOOSTING = {"max_depth": 3, "eta": 0.3, "colsample_bynode": 1 / 3}
BOOSTING_ROUNDS = 25
_XGBOOST_IMPORT = threading.Lock()


class Regressor(Protocol):
    def fit(self, rows: Array, targets: Array, seed: int) -> Predictor:
        """Fit each column of ``targets``; the predictor maps rows to a column for each."""


def _ridge_by_columns(part: Array, targets: Array) -> Array:
    """(X'X + penalty I)^-1 X'Y. Column 0 is the intercept, which has no penalty."""
    gram = part.T @ part
    gram.flat[len(gram) + 1 :: len(gram) + 1] += RIDGE_PENALTY
    return np.linalg.solve(gram, part.T @ targets)


def _ridge_by_rows(part: Array, targets: Array) -> Array:
    """The same as X' (X X' + penalty I)^-1 Y, with the intercept taken out of both."""
    intercept = part[:, 0].copy()
    centre, level = (intercept @ one / (intercept @ intercept) for one in (part, targets))
    part -= np.outer(intercept, centre)
    kernel = part @ part.T
    kernel.flat[:: len(kernel) + 1] += RIDGE_PENALTY
    beta = part.T @ np.linalg.solve(kernel, targets - np.outer(intercept, level))
    beta[0] = level - centre[1:] @ beta[1:]
    return beta


class Ridge:
    """Ridge regression with a tiny penalty, factorised once for all targets.

    A tuned penalty spreads real effects onto correlated neighbours, which breaks the bound.
    """

    def __init__(self, matrix: Array, sample: Sample) -> None:
        self.matrix = matrix
        self.root = np.sqrt(sample.weights)

    def fit(self, rows: Array, targets: Array, seed: int) -> Predictor:
        part, root = np.empty((len(rows), self.matrix.shape[1])), self.root[rows]
        gather_scaled(self.matrix, rows, root, part)
        solve = _ridge_by_columns if part.shape[1] <= len(rows) else _ridge_by_rows
        beta = solve(part, root[:, None] * targets)
        return lambda new: self.matrix.take(new, axis=0) @ beta


class BinnedData:
    """XGBoost's view of the covariates, with cut points found once for every subsample."""

    def __init__(self, bins: Array) -> None:
        self.bins = bins
        self._cuts: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"bins": self.bins, "_cuts": None}

    def subset(self, rows: Array) -> Any:
        with _XGBOOST_IMPORT:
            import xgboost

            if self._cuts is None:
                levels = np.minimum(np.arange(N_BINS)[:, None], self.bins.max(axis=0))
                self._cuts = xgboost.QuantileDMatrix(levels, max_bin=N_BINS, nthread=1)
        return xgboost.QuantileDMatrix(self.bins[rows], ref=self._cuts, max_bin=N_BINS, nthread=1)


@cache
def _native_update() -> Any:
    """The C function behind ``Booster.update``, or None if XGBoost no longer exposes it.

    A round takes some 50 microseconds, so threads that take the GIL after each one queue for it.
    """
    import xgboost

    library = getattr(xgboost.core, "_LIB", None)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t, ctypes.c_int, ctypes.c_size_t)
    return None if library is None else prototype(("XGBoosterUpdateOneIter", library))


def boost(data: Any, label: Array, options: dict[str, Any], n_rounds: int, seed: int) -> Any:
    """Train on a label that is centred already, through the native API and on one thread."""
    import xgboost

    data.set_label(label)
    fixed = {"max_bin": N_BINS, "nthread": 1, "base_score": 0.0, "seed": int(seed)}
    booster: Any = xgboost.Booster({**options, **fixed}, [data])
    booster.update(data, 0)
    done = 1
    if (update := _native_update()) is not None:
        done = repeat_rounds(update, booster.handle.value, data.handle.value, done, n_rounds)
    for round_ in range(done, n_rounds):  # a round that failed above raises its error here
        booster.update(data, round_)
    return booster


class Boosting:
    def __init__(self, data: BinnedData, sample: Sample) -> None:
        self.data, self.sample = data, sample

    def fit(self, rows: Array, targets: Array, seed: int) -> Predictor:
        data, sample = self.data.subset(rows), self.sample.take(rows)
        data.set_weight(sample.weights)
        level = sample.mean(targets)
        boosters = [boost(data, y, BOOSTING, BOOSTING_ROUNDS, seed) for y in (targets - level).T]

        def predict(new: Array) -> Array:
            bins = self.data.bins[new]
            return np.column_stack([booster.inplace_predict(bins) for booster in boosters]) + level

        return predict


def seeded_copy(model: Any, seed: int) -> Any:
    """An unfitted copy of a user's model, with a seed wherever it left one open."""
    from sklearn.base import clone

    if hasattr(model, "get_params") and not hasattr(model, "effect"):
        try:
            fresh = clone(model)
        except (TypeError, RuntimeError, AttributeError):  # not built to scikit-learn's rules
            fresh = copy.deepcopy(model)
    else:
        fresh = copy.deepcopy(model)
    _seed(fresh, int(seed), depth=4)
    return fresh


def _seed(model: Any, seed: int, depth: int) -> None:
    if isinstance(model, list | tuple):
        parts = list(model)
    elif hasattr(model, "fit") and hasattr(model, "__dict__") and not isinstance(model, type):
        if getattr(model, "random_state", 0) is None:
            model.random_state = seed
        parts = list(vars(model).values())
    else:
        return
    for part in parts if depth else ():
        _seed(part, seed, depth - 1)


class LibraryRegressor:
    """Any scikit-learn regressor, on standardised covariates."""

    def __init__(self, model: Any, matrix: Array, sample: Sample) -> None:
        self.model, self.matrix, self.sample = model, matrix, sample

    def fit(self, rows: Array, targets: Array, seed: int) -> Predictor:
        models = [seeded_copy(self.model, seed) for _ in targets.T]
        # Trees break ties on the last bits, which would make the result depend on the units of y.
        rounded = targets.astype(np.float32).astype(float)
        options = self.sample.take(rows).keywords_for(self.model, "base_learner")
        for model, target in zip(models, rounded.T, strict=True):
            model.fit(self.matrix[rows], target, **options)
        return lambda new: np.column_stack([model.predict(self.matrix[new]) for model in models])


def random_forest() -> Any:
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(n_estimators=50, max_features=1 / 3, min_samples_leaf=5)
