"""The kind of outcome that docs/contributing.md adds works everywhere, by being registered."""

import re

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from causalstabsel._study.outcomes import kinds, registry
from conftest import ROOT


@pytest.fixture
def graded(monkeypatch, trial):
    page = (ROOT / "docs" / "contributing.md").read_text()
    module = {"__name__": f"{kinds.__name__}.midranks", "__package__": kinds.__name__}
    exec(re.search(r"```python no-run\n(.*?)```", page, re.DOTALL)[1], module)
    monkeypatch.setattr(registry, "KINDS", [module["Midranks"], *registry.KINDS])
    X, y, z = trial
    return X, pd.qcut(y, 4, labels=["none", "mild", "moderate", "severe"]), z


def test_it_is_selected_on_tabled_predicted_saved_and_reported(graded, tmp_path):
    X, y, z = graded
    found = css.analyze(X, y, z, n_pairs=10, random_state=0)
    assert {"age", "stage"} <= set(found.selected)
    assert "difference in mean rank" in found.summary()
    overall, ranks = found.subgroup_effects.iloc[0], (y.cat.codes.rank() - 0.5) / len(y)
    assert overall["difference_measure"] == "Difference in mean rank"
    assert overall["mean_treated"] == pytest.approx(ranks[z == 1].mean())
    assert np.corrcoef(found.predict(X), X["age"])[0, 1] > 0.5
    saved = css.load(found.save(tmp_path / "saved.json"))
    assert "measured as the difference in mean rank" in saved.report(tmp_path / "r").read_text()


def test_r_prints_it_without_knowing_of_it(graded, rscript, tmp_path):
    found = css.analyze(*graded, n_pairs=10, random_state=0)
    script = "print(causalstabsel::read_result(commandArgs(TRUE)))"
    assert rscript("-e", script, found.save(tmp_path / "saved.json")) == f"{found}\n"
