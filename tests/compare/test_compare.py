"""The rival methods, and the study runner."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from causalstabsel import InputError, compare
from causalstabsel.compare._experiments import GROUPS
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

pytestmark = pytest.mark.filterwarnings("ignore::causalstabsel.CausalStabSelWarning")
WITHOUT_R = [method for method in compare.METHODS if "knockoffs" not in method]
SEEDED = {"n_pairs": 5, "random_state": 0, "n_jobs": 1}


@pytest.mark.parametrize("setting", ["linear", "nonlinear"])
def test_every_method_finds_a_plain_modifier(data, setting):
    table = compare.run_methods(
        data, methods=WITHOUT_R, target_fdr=[0.1, 0.3], setting=setting, **SEEDED
    )
    assert len(table) == len(WITHOUT_R) * 2 * 12
    found = table.query("target_fdr == 0.3 and modifier").groupby("method")["selected"].any()
    assert found.all(), found
    assert (
        table.query("method == 'xgboost_importance' and target_fdr == 0.1")["selected"].sum() == 2
    )


def test_bh_matches_statsmodels(data):
    effect = data.cate + 3 * np.random.default_rng(0).normal(size=301)
    options = {"methods": "bh", "effects": "oracle", "true_effect": effect}
    table = compare.run_methods(data.X, data.y, data.treatment, **options)
    p_values = [sm.OLS(effect, sm.add_constant(x)).fit().pvalues[1] for x in data.X.T]
    assert_allclose(table["score"], multipletests(p_values, method="fdr_bh")[1])


@pytest.mark.parametrize("effects", ["honest", "crossfit"])
def test_a_users_frame_with_factors_and_a_constant(trial, effects):
    X, y, z = trial
    table = compare.run_methods(
        X.assign(flat=1), y, z, methods=WITHOUT_R, effects=effects, **SEEDED
    )
    chosen = table.pivot_table("selected", "covariate", "method")
    assert chosen.loc["age"].mean() > 0.7
    assert not chosen.loc["flat"].any()


def test_missing_software_is_an_error_if_asked_for_and_otherwise_a_warning(data, monkeypatch):
    monkeypatch.setattr("causalstabsel.compare._methods.find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install econml"):
        compare.run_methods(data, methods=["causal_forest_importance"])
    with pytest.raises(InputError, match="`methods` must be one of"):
        compare.run_methods(data, methods=["magic"])
    notes = []
    usual = ["bh", "causal_forest_importance"]
    assert compare._comparison.resolve_methods(None, notes, usual) == ["bh"]
    assert "'causal_forest_importance' was not run" in notes[0]


def test_table_1_has_34_experiments():
    assert (len(GROUPS["table1"]), len(GROUPS["confounding"])) == (34, 6)


@pytest.mark.slow
def test_a_killed_study_resumes_with_no_trial_lost_or_repeated(tmp_path):
    call = (["linear p=50", "nonlinear p=25"], ["bh"], 9)
    folder = tmp_path / "killed"
    script = f"import causalstabsel as c; c.compare.run_study({str(folder)!r}, *{call}, n_jobs=1)"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while process.poll() is None and len(list(folder.glob("*bh*.json"))) < 4:
            time.sleep(0.01)
        process.kill()
    finished = {path: path.stat().st_mtime_ns for path in folder.glob("*bh*.json")}
    assert 4 <= len(finished) < 18

    resumed = compare.run_study(folder, *call, n_jobs=2)
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    pd.testing.assert_frame_equal(resumed, compare.run_study(tmp_path / "whole", *call, n_jobs=1))
    with pytest.raises(InputError, match="other settings"):
        compare.run_study(folder, *call, random_state=1)

    summary = compare.summarize_study(resumed)
    assert (summary["n_trials"] == 9).all()
    first = resumed.query("experiment == 'linear p=50' and target_fdr == 0.02")["fdp"]
    assert_allclose(
        summary.loc[0, ["fdr", "fdr_se"]].astype(float), [first.mean(), first.std() / 3]
    )
    assert_allclose(compare.plot_study(resumed).axes[2].lines[0].get_ydata(), summary["fdr"][:8])


@pytest.mark.filterwarnings("ignore")
def test_the_causal_forest_follows_nuisance_folds(data):
    tables = (
        compare.run_methods(data, methods="causal_forest_importance", nuisance_folds=k, **SEEDED)
        for k in (None, 5, 3)
    )
    usual, five, three = (list(table["score"]) for table in tables)
    assert usual != three != five
