"""Held-out inference, against statsmodels and in simulation."""

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

SEEDED = {"n_pairs": 10, "random_state": 0}
INFERENCE = ["estimate", "std_error"]


def statsmodels_table(formula, frame):
    """Estimates and HC2 errors. Degrees of freedom are checked against clubSandwich."""
    model = smf.ols(formula, frame).fit(cov_type="HC2")
    return pd.concat([model.params, model.bse], axis=1)


def test_held_out_tables_match_statsmodels(trial):
    X, y, z = trial
    found = css.analyze(X, y, z, **SEEDED)
    held = found.holdout_rows
    assert (len(held), found.result.n_used) == (180, 420)
    scores = css.aipw_scores(X.iloc[held], y[held], z[held], **SEEDED)
    frame = X.iloc[held].assign(score=scores)

    ate = statsmodels_table("score ~ 1", frame).iloc[0]
    assert_allclose([found.ate.estimate, found.ate.std_error], ate)
    slope = found.projections.query("covariate == 'age'")[INFERENCE]
    assert_allclose(slope, statsmodels_table("score ~ age", frame).loc[["age"]])
    means = found.subgroups.query("covariate == 'stage'")
    assert list(means["group"]) == ["I", "II", "III"]
    assert_allclose(means[INFERENCE], statsmodels_table("score ~ 0 + stage", frame))


def test_aipw_regressions_match_statsmodels(trial):
    X, y, z = trial
    X = X[["age", "marker", "weight"]]
    table = css.aipw_regressions(X, y, z, **SEEDED).set_index(["model", "covariate"])[INFERENCE]
    frame = X.assign(score=css.aipw_scores(X, y, z, **SEEDED))
    joint = statsmodels_table("score ~ age + marker + weight", frame)
    assert_allclose(table.loc["multivariate"], joint[1:])
    alone = statsmodels_table("score ~ marker", frame).loc["marker"]
    assert_allclose(table.loc["univariate", "marker"], alone)


def test_held_out_outcomes_play_no_part_in_the_selection(trial):
    X, y, z = trial
    first = css.analyze(X, y, z, **SEEDED)
    y[first.holdout_rows] *= -1
    second = css.analyze(X, y, z, **SEEDED)
    assert second.result == first.result
    assert second.ate.estimate == pytest.approx(-first.ate.estimate)


@pytest.mark.slow
def test_intervals_cover_and_subgroups_show_a_u_shape():
    covered, slopes, shapes = [], [], []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        X = np.column_stack(
            [rng.uniform(-2, 2, 800), rng.integers(2, size=800), rng.normal(size=800)]
        )
        z = rng.random(800) < 1 / (1 + np.exp(-0.6 * X[:, 2]))
        y = X[:, 2] + z * (X[:, 0] ** 2 + X[:, 1]) + rng.normal(size=800)
        options = {"n_pairs": 2, "n_replays": 10, "random_state": seed, "n_jobs": 1}
        found = css.analyze(X, y, z, holdout=0.5, covariates=["x0", "x1"], **options)
        slope, groups = (
            found.projections.set_index("covariate"),
            found.subgroups.set_index("covariate"),
        )
        middle = found.curves.query("covariate == 'x0'").iloc[15]
        checks = [
            (*found.ate.ci, 4 / 3 + 0.5),
            (*slope.loc["x1", ["ci_low", "ci_high"]], 1),
            (*groups.loc["x1", ["ci_low", "ci_high"]].iloc[0], 4 / 3),
            (middle["ci_low"], middle["ci_high"], middle["value"] ** 2 + 0.5),
        ]
        covered.append([low <= truth <= high for low, high, truth in checks])
        slopes.append(slope.loc["x0", "p_value"] < 0.05)
        shapes.append(groups.loc["x0", "joint_p_value"].iloc[0] < 0.05)
    assert (np.mean(covered, axis=0) >= 0.88).all()
    assert np.mean(covered) < 0.99
    assert np.mean(slopes) < 0.12
    assert np.mean(shapes) > 0.95


def test_correlated_pairs_match_pandas():
    X = css.datasets.load_birthweight().X
    pairs = css.correlated_pairs(X, top=3)
    assert list(pairs.loc[0, ["first", "second"]]) == ["mrace", "frace"]
    expected = [X[row.first].corr(X[row.second]) for row in pairs.itertuples()]
    assert_allclose(pairs["correlation"], expected)
    assert_allclose(np.abs(expected), np.sort(np.abs(np.triu(X.corr(), 1)), axis=None)[:-4:-1])


def test_sensitivity_repeats_the_analysis_over_splits_and_selectors(trial, analysis):
    table = css.sensitivity(*trial, selectors=["auto", "lasso"], **SEEDED)
    assert len(table) == 6 * 2 * 2
    assert set(table.query("n_selected == 4")["covariate"]) == {"age", "stage"}
    same = table.query("holdout == 0.3 and selector == 'group_lasso'").set_index("covariate")
    assert_allclose(same["q_value"][analysis.result.covariates], analysis.result.q_values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holdout": 0.01}, "Change `holdout`"),
        ({"covariates": ["height"]}, "'height'"),
        ({"n_pair": 3}, "Unknown argument 'n_pair'"),
    ],
)
def test_bad_analysis_arguments(trial, options, message):
    with pytest.raises(css.InputError, match=message):
        css.analyze(*trial, **options)
