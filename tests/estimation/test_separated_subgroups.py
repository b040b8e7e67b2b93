"""What is estimated and said when the ratio is zero in one subgroup, and finite in the others."""

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::causalstabsel.CausalStabSelWarning")


@pytest.fixture(scope="module")
def pairs():
    """All 17 discordant pairs of seropositive patients favour the treatment."""
    outcomes = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])  # under control and under treatment
    counts = {"negative": [100, 48, 52, 22], "positive": [46, 0, 17, 15]}
    y = np.concatenate([outcomes.repeat(own, axis=0) for own in counts.values()])
    rng = np.random.default_rng(1)
    serology = np.repeat(list(counts), [sum(own) for own in counts.values()])
    X = pd.DataFrame({"serology": serology, "site": rng.choice(list("abc"), len(y))})
    X["age"] = rng.normal(size=len(y))
    pair = np.arange(2 * len(y)) // 2
    settings = {"holdout": 0, "covariates": ["site"], "random_state": 1, "n_jobs": 1}
    data = X.iloc[pair].reset_index(drop=True), y.ravel(), np.tile([0, 1], len(y))
    found = css.analyze(*data, strata=pair, scale="odds_ratio", **settings)
    assert found.selected == ["serology"]
    return found


def test_the_correction_leaves_unrelated_subgroups_near_their_raw_ratios(pairs):
    table = pairs.subgroup_effects.query("covariate == 'site' or group == 'negative'")
    assert len(table) == 4
    assert_allclose(table["ratio_corrected"], table["ratio"], rtol=0.08)


def test_pairs_with_events_in_both_arms_are_not_said_to_have_none(pairs):
    row = pairs.subgroup_effects.query("group == 'positive'").iloc[0]
    assert (row["events_treated"], row["events_control"]) == (15, 32)
    for note in (row["ratio_note"], pairs.projections["note"][0]):
        assert "favours the same one" in note


def test_what_cannot_be_estimated_is_not_called_unconfirmed(pairs):
    summary = " ".join(pairs.summary().split())
    assert "cannot be estimated in both groups" in summary
    assert "not confirmed" not in summary
    assert "uninformative about modification by categories" not in summary


def test_a_missing_calibration_slope_is_said_to_be_missing(pairs):
    assert pairs.validation.slope is None
    assert "calibration slope is not estimable" in " ".join(pairs.summary().split())


def test_a_dose_with_no_events_at_its_higher_values_is_not_said_to_have_an_infinite_slope():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"positive": rng.random(800) < 0.3, "age": rng.normal(size=800)})
    dose = rng.choice([0, 10, 20, 40], 800)
    y = 1 * ((rng.random(800) < 0.2) & ~(X["positive"] & (dose > 10)))
    table = css.subgroup_effects(
        X, y, dose, treatment_type="dose", scale="ratio", covariates=["positive"], by_risk=False
    )
    [note] = table["ratio_note"][table["ratio"].isna()]
    assert "at the lower or at the higher doses" in note
    assert "infinite" not in note
