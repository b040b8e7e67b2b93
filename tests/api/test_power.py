"""What a study could have found, and what a planned one would."""

import causalstabsel as css
import numpy as np
import pytest
from matplotlib import pyplot


@pytest.mark.slow
def test_a_modifier_of_the_detectable_size_is_found_four_times_in_five(fit):
    rng = np.random.default_rng(0)
    X, z = rng.normal(size=(500, 8)), rng.integers(2, size=500)
    result = fit(X, X[:, 0] + 30 * rng.normal(size=500), z)
    assert "80% chance" in result.summary()
    table = css.power(
        500,
        modification=result.detectable[4],
        sd=30,
        p=8,
        correlation=0,
        n_trials=80,
        random_state=0,
    )
    assert 0.68 <= table["power"][0] <= 0.92


@pytest.mark.parametrize(
    ("outcome", "modification"), [("binary", 0.45), ("survival", 4), ("count", 3)]
)
def test_power_grows_with_the_sample(trial, outcome, modification):
    options = {"X": trial[0], "modifier": "age", "cut": 60, "n_trials": 6, "random_state": 0}
    table = css.power([60, 1500], modification=modification, outcome=outcome, **options)
    assert table["power"][0] <= 0.5 < table["power"][1]
    assert list(css.plots.power(table).lines[0].get_ydata()) == list(table["power"])
    pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "binary"}, "impossible risk"),
        ({"scale": "odds_ratio"}, "for a continuous outcome"),
        ({"modifier": "age"}, "Give `X`"),
        ({"n": 5}, "`n` must be"),
    ],
)
def test_an_impossible_plan_is_refused(options, message):
    with pytest.raises(css.InputError, match=message):
        css.power(modification=0.5, **options)
