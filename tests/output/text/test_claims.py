"""Statements that a reader would paste into a paper, each against what was really computed."""

import re

import causalstabsel as css
import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from matplotlib.text import Text

pytestmark = pytest.mark.filterwarnings("ignore::causalstabsel.CausalStabSelWarning")
ONE = {"n_jobs": 1, "random_state": 1}
QUICK = ONE | {"n_pairs": 10, "n_replays": 20}


def patients(n=600):
    rng = np.random.default_rng(0)
    columns = {"age": rng.normal(60, 10, n).round(), "crp": rng.normal(size=n)}
    return rng, pd.DataFrame(columns | {"sex": rng.choice(["F", "M"], n)}), rng.integers(2, size=n)


def in_word(table, folder, **options):
    document = docx.Document(str(css.save_table(table, folder / "table.docx", **options)))
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    return rows, " ".join(paragraph.text for paragraph in document.paragraphs)


def test_a_hazard_ratio_that_is_called_unadjusted_is_the_unadjusted_one():
    rng, X, z = patients(300)
    time = rng.exponential(np.exp(0.3 * z))
    table = css.subgroup_effects(X, time, z, event=np.ones(300), propensity=0.5, **ONE)
    assert "no adjustment for covariates" in table["ratio_method"][0]
    crude = np.exp(sm.PHReg(time, z[:, None]).fit().params[0])
    assert table["ratio"][0] == pytest.approx(crude, rel=0.01)


@pytest.mark.parametrize("matched", [False, True])
def test_a_crude_rate_difference_is_called_neither_adjusted_nor_matched(matched):
    rng, X, _ = patients()
    z, time = np.tile([0, 1], 300), rng.uniform(0.5, 2, 600)
    y = rng.poisson(time * np.exp(X["crp"] - 0.4 * z))
    design = {"strata": np.arange(600) // 2} if matched else {}
    table = css.subgroup_effects(
        X, y, z, scale="ratio", exposure=time, propensity=0.5, **design, **ONE
    )
    crude = y[z == 1].sum() / time[z == 1].sum() - y[z == 0].sum() / time[z == 0].sum()
    assert table["difference"][0] == pytest.approx(crude)
    assert "with no adjustment" in table["difference_method"][0]
    assert "matched" not in table["difference_method"][0]
    assert ("matched sets" in table["ratio_method"][0]) == matched


def test_a_ratio_that_fell_back_to_an_unmatched_one_says_so_everywhere(tmp_path):
    rng, X, _ = patients(300)
    z, pair = np.tile([0, 1], 150), np.arange(300) // 2
    y = np.repeat(1 * (rng.random(150) < 0.3), 2)
    y[np.flatnonzero((y == 1) & (z == 1))[:20]] = 0
    study = {"strata": pair, "scale": "odds_ratio"}
    methods = css.CausalStabSel(**QUICK).fit(X, y, z, **study).result_.methods()
    footnotes = in_word(css.subgroup_effects(X, y, z, **study, **ONE), tmp_path)[1]
    for text in (methods, footnotes):
        assert "the ratio is an unmatched one" in text
        assert "conditional likelihood" not in text


def test_poor_overlap_goes_with_every_table_and_plot(tmp_path):
    rng, X, _ = patients(1500)
    z = 1 * (rng.logistic(size=1500) < 3 * X["crp"])
    y = X["crp"] + z * (X["age"] - 60) / 5 + rng.normal(size=1500)
    found = css.analyze(X, y, z, **QUICK)
    tables = [found.subgroup_effects.iloc[:3], found.projections, found.arms, found.rule.effects]
    tables += [found.result.to_frame(), css.load(found.save(tmp_path / "a.json")).subgroups]
    for table in [*tables, css.aipw_regressions(X, y, z, **ONE)]:
        assert "Overlap is poor" in in_word(table, tmp_path)[1]
    for ax in (css.plots.forest(found), css.plots.forest(found.subgroup_effects)):
        assert any("Overlap is poor" in text.get_text() for text in ax.figure.findobj(Text))
    pyplot.close("all")
    assert "Overlap is poor" in found.methods()


def test_a_propensity_for_each_patient_is_not_called_known_by_design():
    rng, X, _ = patients()
    propensity = 1 / (1 + np.exp(-0.7 * X["crp"]))
    z = 1 * (rng.random(600) < propensity)
    model = css.CausalStabSel(**QUICK).fit(X, rng.normal(size=600), z, propensity=propensity)
    assert "unmeasured confounding" in model.result_.methods()
    assert "by design" not in model.result_.methods(full=True)


def test_imputed_copies_are_counted_once():
    rng, X, z = patients(400)
    X["crp"] = X["crp"].mask(rng.random(400) < 0.1)
    filled = [X.fillna({"crp": rng.normal()}) for _ in range(3)]
    stacked = pd.concat([X, *filled], keys=range(4), names=[".imp", ".id"]).reset_index()
    found = css.analyze(stacked, np.tile(z + rng.normal(size=400), 4), np.tile(z, 4), **QUICK)
    counts = re.findall(r"([\d,]+) (?:held-out )?patients", found.methods(full=True))
    assert set(counts) == {"280", "120", "400", "140"}


@pytest.mark.parametrize("first_entry", [0, 0.01])
def test_only_patients_who_enter_late_are_called_late_entry(first_entry):
    rng, X, z = patients()
    life = 0.02 + np.minimum(rng.exponential(2, 600), 3)
    rows = np.append(np.arange(600), np.flatnonzero(life > 1))
    is_second = np.arange(len(rows)) >= 600
    stop = np.where(is_second, life[rows], np.minimum(life[rows], 1))
    study = {"event": stop == life[rows], "clusters": rows, "scale": "hazard_ratio"}
    entry = np.where(is_second, 1, first_entry)
    model = css.CausalStabSel(**QUICK)
    model.fit(X.iloc[rows].reset_index(drop=True), stop, z[rows], entry=entry, **study)
    assert ("late entry" in model.result_.estimand["description"]) == (first_entry > 0)


def test_the_estimand_names_the_arms_the_event_and_a_horizon_that_we_chose():
    rng, X, z = patients()
    time = pd.Series(pd.to_timedelta(rng.exponential(300, 600).round() + 1, "D"))
    event = pd.Series(rng.choice(["Dead", "Alive"], 600))
    arm = np.where(z, "Drug", "Placebo")
    fit = css.CausalStabSel(**QUICK).fit
    given = fit(X, time, arm, event=event, horizon=200, estimand="survival").result_
    assert given.estimand == {
        "contrast": "'Drug' against 'Placebo'",
        "scale": "difference",
        "population": "all",
        "time_point": 200,
        "unit": "proportion",
        "name": "Difference in survival at 200 days",
        "description": "difference in survival at 200 days for 'Dead'",
    }
    chosen = fit(X, time, arm, event=event, scale="hazard_ratio").result_
    assert chosen.estimand["time_point"] is None
    assert "chosen from the follow-up" in chosen.summary()
    assert "chosen from" not in given.summary()


def test_a_small_slope_keeps_its_digits_and_gets_a_round_step(tmp_path):
    rng, X, z = patients(3000)
    X["ldh"] = rng.normal(250, 60, 3000).round()
    y = rng.poisson(np.exp(1 + z * 0.003 * (X["ldh"] - 250)))
    found = css.analyze(X, y, z, scale="ratio", labels={"ldh": "LDH (U/L)"}, **QUICK)
    slope = found.projections.iloc[:1]
    cells = dict(zip(*in_word(slope, tmp_path)[0], strict=True))
    assert (cells["covariate"], cells["step"]) == ("LDH (U/L)", "per 50")
    assert float(cells["estimate"]) == pytest.approx(slope["estimate"][0], abs=5e-5)
    for_step = float(cells["for that step (95% CI)"].split()[0])
    assert for_step == pytest.approx(slope["estimate"][0] ** 50, abs=0.005)
    assert "per 50" in found.summary()
    assert "ldh" not in found.summary() + found.methods(full=True)


def test_a_document_keeps_cuts_indexes_and_distinct_headings(tmp_path):
    cuts = pd.DataFrame({"arm": "A", "cut": [140.31], "ci_low": 120.0, "ci_high": 160.5})
    table = cuts.assign(covariate="sodium").set_index(["arm", "covariate"])
    rows, _ = in_word(pd.concat([table, table[["cut"]]], axis=1), tmp_path)
    assert rows[0] == ["arm", "covariate", "cut", "ci_low", "ci_high", "cut (2)"]
    assert rows[1] == ["A", "sodium", "140.31", "120.00", "160.50", "140.31"]


def test_a_corrected_p_value_is_that_of_its_own_row():
    rng, X, _ = patients()
    arm = np.tile(["Placebo", "Low", "High"], 200)
    y = rng.normal(size=600) + 0.45 * X["crp"] * (arm == "High")
    found = css.analyze(X, y, arm, control="Placebo", holdout=0, **QUICK)
    slopes = found.projections[found.projections["covariate"] == "crp"]
    assert len(slopes) == 2
    assert list(slopes["joint_p_value"]) == list(slopes["p_value"])


def test_the_full_methods_state_an_assumption_once():
    rng, X, z = patients()
    found = css.analyze(X, z + rng.normal(size=600), z, **QUICK)
    assert found.methods(full=True).count("Estimates assume no unmeasured confounding") == 1
