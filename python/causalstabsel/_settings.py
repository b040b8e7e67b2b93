"""The estimator's arguments, validated and with every "auto" resolved."""

import copy
import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._messages import InputError, listing

LINEAR_LEARNERS = ("spline", "ridge")
LASSO_SELECTORS = ("group_lasso", "lasso", "adaptive_lasso")
MAX_PAIRS = 10_000
MAX_REPLAYS = 10_000
_STREAMS = ("plan", "folds", "signs", "models", "split")


@dataclass(frozen=True)
class Settings:
    target_fdr: float | None
    target_fp: float | None
    error_control: str
    learner: Any
    base_learner: Any
    selector: Any
    propensity_model: Any
    select_on: str
    may_extrapolate: bool  # the data decide between residuals and a linear T-learner
    n_pairs: int
    n_replays: int
    subsample_size: float
    delta: float
    nuisance_folds: int | None
    propensity_clip: float
    winsorize: float | None
    missing: str
    n_jobs: int | None
    seed: int
    progress: bool | str

    @property
    def calibrated(self) -> bool:
        return self.error_control == "calibrated"

    def generator(self, stream: str) -> np.random.Generator:
        """An independent random stream for one purpose, so that no step shifts another's draws."""
        return np.random.default_rng([self.seed, _STREAMS.index(stream)])

    def record(self) -> dict[str, Any]:
        """The settings that shape a result, as plain data. A user's object appears by its name."""
        unrecorded = ("n_jobs", "progress", "may_extrapolate")
        names = (field.name for field in fields(self) if field.name not in unrecorded)
        return {name: _plain(getattr(self, name)) for name in names}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    return f"custom: {getattr(value, '__name__', type(value).__name__)}"


def is_one_of(value: Any, names: Sequence[str]) -> bool:
    """Membership that is safe for estimators, whatever their ``==`` does."""
    return isinstance(value, str) and value in names


def check_choice(name: str, value: Any, choices: Sequence[str], otherwise: str = "") -> str:
    if not is_one_of(value, choices):
        raise InputError(
            f"`{name}` must be one of {listing(choices, 20)}{otherwise}; got {value!r}."
        )
    return str(value)


def check_number(
    name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False
) -> float:
    """A finite number below ``high`` and above ``low`` (or at it, if ``closed``)."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (closed and number == low):
            return number
    upper = f" and below {high:g}" if high < math.inf else ""
    lower = "at least" if closed else "above"
    raise InputError(f"`{name}` must be a number {lower} {low:g}{upper}; got {value!r}.")


def check_count(name: str, value: Any, low: int, high: int = 2**53) -> int:
    """A whole number in a closed range. R sends whole numbers as floats, so those pass."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low <= number <= high and number.is_integer():
            return int(number)
    upper = f" to {high:,}" if high < 2**53 else " up"
    raise InputError(f"`{name}` must be a whole number from {low}{upper}; got {value!r}.")


def check_targets(target_fdr: Any, target_fp: Any) -> tuple[float | None, float | None]:
    """The one target in force: ``target_fp`` if given, else ``target_fdr``."""
    if target_fdr is not None or target_fp is None:
        target_fdr = check_number("target_fdr", target_fdr, 0, 1)
    if target_fp is None:
        return target_fdr, None
    return None, check_number("target_fp", target_fp, 0)


def resolve_seed(random_state: Any) -> int:
    """One recorded integer from any kind of seed, leaving a user's generator untouched."""
    if random_state is None:
        return secrets.randbits(31)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(copy.deepcopy(random_state).bytes(4), "little") >> 1
    return check_count("random_state", random_state, 0, 2**53 - 1)


def _has(value: Any, *methods: str) -> bool:
    return not isinstance(value, type) and all(hasattr(value, method) for method in methods)


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, type)


def _check_models(learner: Any, base_learner: Any, selector: Any, propensity_model: Any) -> None:
    if not (_has(learner, "fit", "effect") or _has(learner, "fit", "predict")):  # noqa: SIM102
        if not _is_function(learner):
            check_choice("learner", learner, ("dr", "t", "x"), ", or a CATE estimator")
    if not _has(base_learner, "fit", "predict"):
        names = (*LINEAR_LEARNERS, "xgboost", "forest")
        check_choice("base_learner", base_learner, names, ", or a scikit-learn regressor")
    if not _is_function(selector):
        names = (*LASSO_SELECTORS, "xgboost")
        check_choice("selector", selector, ("auto", *names), ", or an importance function")
    if not _has(propensity_model, "fit", "predict_proba"):
        otherwise = ", or a scikit-learn classifier that predicts probabilities"
        check_choice("propensity_model", propensity_model, ("auto",), otherwise)


def _resolve_selector(selector: Any, base_learner: Any) -> Any:
    if not is_one_of(selector, ("auto",)):
        return selector
    if is_one_of(base_learner, LINEAR_LEARNERS):
        return "group_lasso" if base_learner == "spline" else "lasso"
    is_linear = type(base_learner).__module__.startswith("sklearn.linear_model")
    return "lasso" if is_linear else "xgboost"


def _resolve_select_on(given: dict[str, Any]) -> str:
    choice = check_choice("select_on", given["select_on"], ("auto", "residuals", "cate"))
    possible = (
        given["error_control"] == "calibrated"
        and is_one_of(given["learner"], ("dr",))
        and given["winsorize"] is None
    )
    if choice == "residuals" and not possible:
        raise InputError(
            "`select_on` can be 'residuals' only with `error_control` 'calibrated', `learner` "
            "'dr' and no `winsorize`. Leave it at 'auto'."
        )
    return "residuals" if possible and choice != "cate" else "cate"


def _resolve_replays(n_replays: Any, target: float, cheap: bool) -> int:
    """Enough replays that a lone modifier's least efp score, 1 / R, lies well under the target."""
    if n_replays is not None:
        return check_count("n_replays", n_replays, 5, MAX_REPLAYS)
    needed = math.ceil((5 if cheap else 2) / min(target, 0.1) - 1e-9)
    if needed > MAX_REPLAYS:
        raise InputError(
            f"A target of {target:g} needs {needed:,} replays, and the limit is {MAX_REPLAYS:,}. "
            "Raise `target_fdr` or `target_fp`."
        )
    return needed


def _check_subsample_size(value: Any) -> float:
    size = check_number("subsample_size", value, 0)
    if size <= 0.5:
        return size
    if size < 2 or not size.is_integer():
        raise InputError(
            "`subsample_size` must be a fraction of at most 0.5 or a whole number of rows, "
            f"because the two subsamples of a pair are disjoint; got {value!r}."
        )
    return int(size)


def _check_jobs(value: Any) -> int | None:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if value is not None and (not whole or value == 0):
        raise InputError(f"`n_jobs` must be a number of cores, or -1 for all; got {value!r}.")
    return None if value is None else int(value)


def check_settings(given: dict[str, Any]) -> Settings:
    """Validate the arguments of ``CausalStabSel``."""
    target_fdr, target_fp = check_targets(given["target_fdr"], given["target_fp"])
    control = check_choice("error_control", given["error_control"], ("calibrated", "bound"))
    learner, base_learner = given["learner"], given["base_learner"]
    _check_models(learner, base_learner, given["selector"], given["propensity_model"])
    selector = _resolve_selector(given["selector"], base_learner)
    select_on = _resolve_select_on(given)
    cheap = is_one_of(selector, LASSO_SELECTORS) and (
        select_on == "residuals"
        or (isinstance(learner, str) and is_one_of(base_learner, LINEAR_LEARNERS))
    )
    n_replays = 0
    if control == "calibrated" or given["n_replays"] is not None:
        n_replays = _resolve_replays(given["n_replays"], target_fp or target_fdr or 0, cheap)
    folds, winsorize, progress = given["nuisance_folds"], given["winsorize"], given["progress"]
    if not isinstance(progress, bool):
        check_choice("progress", progress, ("auto",), ", true or false")
    return Settings(
        target_fdr=target_fdr,
        target_fp=target_fp,
        error_control=control,
        learner=learner,
        base_learner=base_learner,
        selector=selector,
        propensity_model=given["propensity_model"],
        select_on=select_on,
        may_extrapolate=(
            given["select_on"] == "auto"
            and select_on == "residuals"
            and is_one_of(base_learner, ("ridge",))
        ),
        n_pairs=check_count("n_pairs", given["n_pairs"], 2, MAX_PAIRS),
        n_replays=n_replays if control == "calibrated" else 0,
        subsample_size=_check_subsample_size(given["subsample_size"]),
        delta=check_number("delta", given["delta"], 0, 10, closed=True),
        nuisance_folds=None if folds is None else check_count("nuisance_folds", folds, 2, 20),
        propensity_clip=check_number(
            "propensity_clip", given["propensity_clip"], 0, 0.5, closed=True
        ),
        winsorize=None if winsorize is None else check_number("winsorize", winsorize, 0, 0.5),
        missing=check_choice("missing", given["missing"], ("handle", "error")),
        n_jobs=_check_jobs(given["n_jobs"]),
        seed=resolve_seed(given["random_state"]),
        progress=progress,
    )
