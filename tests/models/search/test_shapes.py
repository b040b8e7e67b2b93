"""Effects that no additive spline fits: neighbours must not be credited with the misfit."""

import numpy as np
import pytest
from designs import DESIGNS


@pytest.mark.parametrize(
    "design",
    [
        "and, n = 50,000",
        "oblique boundary, ten times as strong",
        "point mass, n = 50,000",
        "three-way and, n = 2,000",
        "either but not both, n = 2,000",
        "factor by number, n = 2,000",
        "product of two covariates",
    ],
)
def test_the_modifiers_are_found_and_their_neighbours_are_not(fit, design):
    false = found = 0
    for seed in range(4):
        d = DESIGNS[design](50_000 + seed)
        result = fit(d.X, d.y, d.treatment, {"n_replays": 50})
        false += len(set(result.select(target_fp=0.05)) - set(d.modifiers))
        found += set(d.modifiers) <= set(result.selected)
        table = result.to_frame()
        assert list(table["selected"]) == list(table["q_value"] <= 0.1)
    assert false <= 1
    assert found >= 3


def test_a_weak_product_is_not_credited_to_the_covariate_between(fit):
    """On these data sets the bend in x2 enters the model first."""
    between = 0
    for seed in (13, 55, 63, 76, 78, 107, 111):
        d = DESIGNS["product, n = 500"](seed)
        between += "x2" in fit(d.X, d.y, d.treatment, {"n_replays": 100}).select(0.05)
    assert between <= 2


def test_interactions_name_joint_effects_and_not_sums_of_steps(fit):
    d = DESIGNS["and, n = 2,000"](50_000)
    result = fit(d.X, d.y, d.treatment)
    assert result.interactions == [["x1", "x5"]]
    assert "Acting jointly: x1 and x5." in " ".join(result.summary().split())
    steps = 2.0 * (d.X[:, 1] > 0) + 2.0 * (d.X[:, 5] > 0)
    y = d.treatment * steps + np.random.default_rng(0).normal(size=2000)
    result = fit(d.X, y, d.treatment)
    assert set(result.selected) >= {"x1", "x5"}
    assert result.interactions == []
