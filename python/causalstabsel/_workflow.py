"""The paper's application workflow: select on one part of a study, estimate on the other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._analysis import Analysis
from ._estimation.correlations import correlation_table
from ._estimation.effect_tables import (
    curve_table,
    multivariate_table,
    subgroup_table,
    univariate_table,
)
from ._estimation.inference import average_effect
from ._estimator import CausalStabSel
from ._inputs.checks import as_list, check_count, check_number
from ._inputs.settings import Settings, check_settings
from ._inputs.study import EARLIER_NOTES, STUDY_ARGUMENTS, Study, check_cells, read_study
from ._inputs.table import read_table
from ._messages import InputError, listing, warn_all
from ._numerics.sampling import split_rows
from ._procedure import scores_of, select_modifiers


def read_settings(options: dict[str, Any]) -> Settings:
    """The settings among ``options``, which may also hold arguments of ``fit``."""
    defaults = CausalStabSel().get_params()
    if unknown := [
        name for name in options if name not in {*defaults, *STUDY_ARGUMENTS, EARLIER_NOTES}
    ]:
        raise InputError(f"Unknown argument {listing(unknown)}. Check the spelling.")
    return check_settings(defaults | options)


def read_call(X: Any, y: Any, treatment: Any, options: dict[str, Any]) -> tuple[Study, Settings]:
    settings = read_settings(options)
    return read_study(X, y, treatment, **options), settings


def _split(study: Study, settings: Settings, holdout: Any) -> tuple[Study, Study, Any]:
    share = check_number("holdout", holdout, 0, 1)
    held = split_rows(study.units, study.treatment, share, settings.generator("split"))
    try:
        return study.take(np.flatnonzero(~held)), study.take(np.flatnonzero(held)), held
    except InputError as error:
        raise InputError(
            f"Holding out {share:.0%} of the rows leaves a part that cannot be analysed. Change "
            f"`holdout`, or fit on all rows. In that part: {error}"
        ) from None


def analyze(
    X: Any,
    y: Any,
    treatment: Any,
    *,
    holdout: float = 0.3,
    covariates: Sequence[str] | None = None,
    n_groups: int = 4,
    **options: Any,
) -> Analysis:
    """Select modifiers on a discovery sample, and estimate their effects on the held-out rest.

    Parameters
    ----------
    X, y, treatment
        As in ``CausalStabSel.fit``.
    holdout : float, default=0.3
        The share held out. The split is stratified by arm and keeps clusters whole.
    covariates : list of str, optional
        Prespecified covariates whose held-out effects are wanted, selected or not.
    n_groups : int, default=4
        Quantile groups for a numeric covariate.
    **options
        Any argument of ``CausalStabSel`` or of its ``fit``.
    """
    n_groups = check_count("n_groups", n_groups, 2, 20)
    study, settings = read_call(X, y, treatment, options)
    extra = as_list(covariates)
    if unknown := [name for name in extra if name not in study.names]:
        raise InputError(f"`covariates` names {listing(unknown)}, not a varying column of `X`.")
    discovery, rest, held = _split(study, settings, holdout)
    fit = select_modifiers(discovery, settings)
    result, early = fit.result, fit.scores

    notes = list(result.warnings)
    held_notes: list[str] = []
    scores, table = scores_of(rest, settings, held_notes), study.table.take_rows(held)
    notes += [f"In the held-out rows: {note}" for note in held_notes]
    shown = [study.names.index(name) for name in dict.fromkeys([*result.selected, *extra])]
    candidates = np.arange(discovery.n_candidates)
    analysis = Analysis(
        result=result,
        ate=average_effect(scores),
        projections=univariate_table(table, shown, scores),
        subgroups=subgroup_table(table, shown, scores, n_groups),
        curves=curve_table(table, shown, scores),
        univariate=univariate_table(discovery.table, candidates, early),
        multivariate=multivariate_table(discovery.table, early, notes),
        correlations=correlation_table(discovery.table.take_columns(candidates), 10),
        holdout_rows=rest.rows,
        warnings=notes,
    )
    warn_all(notes)
    return analysis


def sensitivity(
    X: Any,
    y: Any,
    treatment: Any,
    *,
    holdouts: Sequence[float] = (0.3, 0.2),
    selectors: Sequence[str] = ("auto", "xgboost"),
    **options: Any,
) -> pd.DataFrame:
    """Repeat the selection over splits and selectors.

    Each split is the one that ``analyze`` makes with the same seed. The table has a row for each
    covariate in each run: covariate, holdout, selector, selected, q_value, and ``n_selected``,
    the number of runs that select the covariate.
    """
    if "selector" in options:
        raise InputError("Name the selectors to try in `selectors`, not `selector`.")
    study, settings = read_call(X, y, treatment, options)
    names = as_list(selectors)
    variants = [
        replace(read_settings(options | {"selector": s}), seed=settings.seed) for s in names
    ]
    parts = {share: _split(study, settings, share)[0] for share in np.ravel(holdouts).tolist()}
    if not variants or not parts:
        raise InputError("Give at least one value each of `holdouts` and `selectors`.")
    frames, notes = [], []
    for share, discovery in parts.items():
        for variant in variants:
            result = select_modifiers(discovery, variant).result
            frames.append(
                result.to_frame().assign(holdout=share, selector=result.settings["selector"])
            )
            notes += result.warnings
    table = pd.concat(frames)[["covariate", "holdout", "selector", "selected", "q_value"]]
    by_covariate = table.groupby("covariate", sort=False)
    table["n_selected"] = by_covariate["selected"].transform("sum").to_numpy()
    keys = (by_covariate.ngroup(), by_covariate["q_value"].transform("mean"), -table["n_selected"])
    warn_all(dict.fromkeys(notes))
    return table.iloc[np.lexsort(keys)].reset_index(drop=True)


def aipw_scores(X: Any, y: Any, treatment: Any, **options: Any) -> np.ndarray[Any, Any]:
    """Each row's cross-fitted doubly robust score, whose conditional mean is the CATE.

    Rows left out of the analysis get NaN. ``options`` are as in ``analyze``.
    """
    study, settings = read_call(X, y, treatment, options)
    notes, scores = list(study.notes), np.full(study.description["n_input"], np.nan)
    scores[study.rows] = scores_of(study, settings, notes).values
    warn_all(notes)
    return scores


def aipw_regressions(X: Any, y: Any, treatment: Any, **options: Any) -> pd.DataFrame:
    """Regress AIPW scores on each covariate alone and on all together, with HC2 or CR2 errors.

    The ``model`` column says which. P-values are not adjusted for multiplicity.
    """
    study, settings = read_call(X, y, treatment, options)
    notes = list(study.notes)
    scores = scores_of(study, settings, notes)
    tables = {
        "univariate": univariate_table(study.table, range(study.n_candidates), scores),
        "multivariate": multivariate_table(study.table, scores, notes),
    }
    warn_all(notes)
    return pd.concat(tables, names=["model", None]).reset_index("model").reset_index(drop=True)


def correlated_pairs(X: Any, top: int = 10) -> pd.DataFrame:
    """The ``top`` most correlated pairs of covariates. A factor takes part level by level."""
    notes: list[str] = []
    table = read_table(X, "X", notes)
    check_cells(table, "handle")
    warn_all(notes)
    return correlation_table(table, check_count("top", top, 1))
