"""Near-copies, ranks, and how far the seed moves a result."""

import numpy as np
import pandas as pd
import pytest
from causalstabsel import datasets, plots, simulate
from matplotlib.figure import Figure


@pytest.fixture(scope="module")
def twins(fit):
    rng = np.random.default_rng(3)
    X, z = pd.DataFrame(rng.normal(size=(600, 10))).add_prefix("x"), rng.integers(2, size=600)
    hidden = X.pop("x0")
    X = X.assign(**{name: hidden + 0.03 * rng.normal(size=600) for name in "abc"})
    X["grade"] = np.array(["low", "mid", "top"])[np.searchsorted([-0.4, 0.4], X["x9"])]
    return fit(X, 0.45 * z * hidden + rng.normal(size=600), z, {"n_pairs": 50})


def test_a_set_is_selected_where_no_member_can_be(twins):
    assert twins.selected == []
    assert twins.selected_sets == [["a", "b", "c"]]
    assert "one of a, b, c" in " ".join(twins.summary().split())
    labels = plots.q_values(twins, ax=Figure().add_subplot()).get_yticklabels()
    assert labels[0].get_text() == "one of a, b, c"
    legend = plots.stability_paths(twins, ax=Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["one of a, b, c"]


def test_a_factor_joins_the_number_that_it_repeats(fit, trial):
    X, y, z = trial
    banded = X.assign(band=pd.qcut(X["age"], 4, labels=list("pqrs")).astype(str))
    assert ["age", "band"] in fit(banded, y, z).selected_sets


def test_ranks_have_no_ties_and_ignore_the_order_of_columns(fit, data):
    forward = fit(data.X, data.y, data.treatment, {"n_replays": 50})
    backward = fit(data.X[:, ::-1], data.y, data.treatment, {"n_replays": 50})
    assert sorted(forward.ranks) == list(range(1, 13))
    assert np.abs(forward.ranks - backward.ranks[::-1]).max() <= 1
    assert (np.diff(forward.efp[forward.ranking]) >= 0).all()


def test_monte_carlo_errors_match_the_spread_over_seeds(fit):
    d = simulate(n=400, p=10, n_modifiers=4, snr=0.3, random_state=0)
    settings = {"n_pairs": 25, "n_replays": 50}
    results = [fit(d.X, d.y, d.treatment, settings | {"random_state": s}) for s in range(20)]
    q_values = np.array([result.q_values for result in results])
    middling = (q_values.mean(axis=0) > 0.05) & (q_values.mean(axis=0) < 0.5)
    stated = np.mean([result.q_value_errors for result in results], axis=0)
    assert 0.6 < np.mean(stated[middling] / q_values.std(axis=0)[middling]) < 1.7


def test_replays_go_on_only_near_the_target(fit):
    d = simulate(n=400, p=10, n_modifiers=4, snr=0.3, random_state=0)
    precise = fit(d.X, d.y, d.treatment, {"n_pairs": 200, "n_replays": 2000})
    target = precise.q_values[precise.q_values > 0.05].min()
    close = fit(d.X, d.y, d.treatment, {"target_fdr": target})
    assert close.monte_carlo["n_replays"] >= 4 * close.settings["n_replays"]
    assert close.borderline
    assert "Borderline" in close.summary()
    clear = fit(d.X[:, :1], d.treatment * d.X[:, 0] * 9 + d.y, d.treatment)
    assert clear.monte_carlo == {"n_pairs": 10, "n_replays": 50}
    assert clear.borderline == []


def test_the_global_p_value_hardly_depends_on_the_seed(fit):
    births = datasets.load_birthweight()
    settings = ({"n_pairs": 2, "n_replays": 10, "random_state": seed} for seed in range(4))
    results = [fit(births.X, births.y, births.treatment, own) for own in settings]
    assert np.ptp([result.global_p_value for result in results]) < 0.03
