"""A selected group is tested in a new cohort by what it was selected for."""

import json
from dataclasses import replace

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from causalstabsel._api.reading import read_study
from causalstabsel._estimation.subgroups.groups import readable_quantiles
from causalstabsel._inputs.columns.table import read_table
from causalstabsel._nuisance.populations.balance import imbalance_notes
from causalstabsel._study.replicating import reworded
from conftest import make_trial
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::causalstabsel.CausalStabSelWarning")
QUICK = {"n_pairs": 10, "n_replays": 30, "random_state": 0, "n_jobs": 1, "propensity": 0.5}
GENES = [f"g{j}" for j in range(12)]
GROUPS = {
    "curve": ["u", "noise"],
    "gap": ["lab"],
    "pair": ["a", "noise"],
    "genotype": ["geno"],
    "genes": GENES,
    "nothing": ["constant"],
}
TESTS = {
    "curve": "shape",
    "gap": "missingness",
    "pair": "product",
    "genotype": "levels",
    "genes": "weighted sum",
}


def cohort(seed, sign=1, n=900):
    rng = np.random.default_rng(seed)
    names = ["u", "lab", "a", "b", "noise", *GENES]
    X = pd.DataFrame(rng.normal(size=(n, len(names))), columns=names)
    X["lab"] = X["lab"].mask(rng.random(n) < 0.3)
    X = X.assign(geno=rng.choice(["wt", "het", "hom"], n), constant=1.0)
    effect = 0.8 * X["u"] ** 2 + 1.5 * X["lab"].isna() + 1.5 * (X["geno"] == "hom")
    effect += 1.2 * X["a"] * X["b"] + 0.2 * X[GENES].sum(axis=1)
    z = rng.integers(2, size=n)
    return X, sign * (z - 0.5) * effect + rng.normal(size=n), z


def validated(analysis, X, y, z):
    return analysis.validate(X, y, z, propensity=0.5)


def flowed(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def found():
    analysis = css.analyze(*cohort(0), groups=GROUPS, holdout=0, **QUICK | {"target_fdr": 0.04})
    assert set(analysis.selected_groups) == set(TESTS)
    return analysis


@pytest.fixture(scope="module")
def replication(found):
    return validated(found, *cohort(1))


def test_each_group_replicates_by_what_was_found(found, replication):
    table = replication.groups.set_index("group")
    assert dict(table["test"]) == TESTS
    assert (table["holm_p_value"] < 0.001).all()
    assert (validated(found, *cohort(1, -1)).groups["replication_p_value"] > 0.999).all()


def test_a_pattern_s_interval_holds_its_true_change_per_deviation(replication):
    groups = replication.groups.set_index("group")
    covariates = replication.projections.drop_duplicates("covariate").set_index("covariate")
    gap = 1.5 * np.sqrt(0.3 * 0.7)
    for row, truth in [
        (groups.loc["gap"], gap),
        (covariates.loc["lab"], gap),
        (groups.loc["pair"], 1.2),
        (covariates.loc["u"], 0.8 * np.sqrt(2)),
    ]:
        assert row["pattern_ci_low"] < truth < row["pattern_ci_high"] < truth + 0.4


def test_a_group_needs_no_selected_member():
    def study(seed):
        X, _, z = cohort(seed, n=500)
        noise = np.random.default_rng(seed + 9).normal(size=500)
        return X[["u", "a", "noise"]], z * X["u"] ** 2 + noise, z

    priors = {"u": 1e-60}
    analysis = css.analyze(*study(2), groups={"curve": ["u"]}, priors=priors, **QUICK)
    assert "u" not in analysis.selected
    assert validated(analysis, *study(3)).replicated_groups == ["curve"]


def test_a_product_does_not_replicate_through_its_partner(found):
    X, _, z = cohort(1)
    X["a"] += 1
    y = z * 2 * X["b"] + np.random.default_rng(2).normal(size=len(z))
    assert "pair" not in validated(found, X, y, z).replicated_groups


def test_a_member_that_is_constant_within_centres_keeps_its_sign():
    def study(seed, sign=-1, n=900):
        rng = np.random.default_rng(seed)
        centre = rng.integers(30, size=n)
        X = pd.DataFrame({"volume": rng.normal(size=30)[centre], "age": rng.normal(size=n)})
        z = rng.integers(2, size=n)
        y = sign * z * X["volume"] + rng.normal(size=n)
        return {"X_new": X, "y_new": y, "treatment_new": z, "strata": centre}

    *data, centre = study(0).values()
    analysis = css.analyze(*data, strata=centre, groups={"site": ["volume"]}, holdout=0, **QUICK)
    assert analysis.result.study["between_strata"] == ["volume"]
    assert analysis.validate(**study(1)).replicated_groups == ["site"]
    assert analysis.validate(**study(1, 1)).groups["replication_p_value"][0] > 0.975


def test_signatures_are_saved(found, replication, tmp_path):
    path = found.save(tmp_path / "a.json")
    assert validated(css.load(path), *cohort(1)) == replication
    saved = json.loads(path.read_text())
    saved["signatures"][0]["terms"] = []
    path.write_text(json.dumps(saved))
    with pytest.raises(css.InputError, match="damaged"):
        css.load(path)
    with pytest.raises(css.InputError, match="without the signatures"):
        validated(replace(found, signatures=None), *cohort(1))


def test_a_group_is_tested_only_in_the_arms_that_it_modified():
    def study(seed, n=900):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
        arm = rng.integers(3, size=n)
        return X, (arm == 1) * X["a"] + (arm > 0) * X["b"] + rng.normal(size=n), arm

    options = QUICK | {"propensity": None, "control": 0}
    analysis = css.analyze(*study(0), groups={"one": ["a"], "both": ["b"]}, **options)
    replication = analysis.validate(*study(1))
    tested = replication.groups.dropna(subset="replication_p_value")
    assert set(tested["arm"] + tested["group"]) == {"1one", "1both", "2both"}
    assert_allclose(tested["holm_p_value"].min(), 3 * tested["replication_p_value"].min())
    assert "Not replicated" not in flowed(replication.summary())
    assert "Could not be tested" not in flowed(replication.summary())
    assert [own.group for own in analysis.for_arm(2).signatures] == ["both"]


def test_members_are_checked_though_they_were_not_selected(found, replication):
    X, y, z = cohort(1)
    empty, scaled, shifted, *_ = (name for name in GENES if name not in found.selected)
    changed = validated(found, X.assign(**{empty: np.nan, scaled: 1_000 * X[scaled]}), y, z)
    assert changed.groups.set_index("group").loc["genes", "n_in_signature"] == 11
    warnings = " ".join(changed.warnings)
    assert f"'genes' is tested without '{empty}'" in warnings
    assert f"'{scaled}' is outside the range" in warnings
    assert "but slopes use the values as they are" in warnings
    assert "so neither tested nor adjusted for" in warnings
    assert "selected" not in warnings
    moved = validated(found, X.assign(**{shifted: X[shifted] + 10}), y, z)
    assert_allclose(moved.groups["pattern_estimate"], replication.groups["pattern_estimate"])
    with pytest.raises(css.InputError, match=f"'{empty}' must hold finite numbers"):
        validated(found, X.assign(**{empty: X["geno"]}), y, z)


@pytest.mark.parametrize(("absent", "is_tested"), [("hom", False), ("het", True), ("wt", True)])
def test_a_factor_is_tested_only_with_the_level_that_differed(found, absent, is_tested):
    X, y, z = cohort(1)
    kept = X["geno"] != absent
    replication = validated(found, X[kept], y[kept], z[kept])
    group = replication.groups.set_index("group").loc["genotype"]
    covariate = replication.projections.query("covariate == 'geno'").iloc[0]
    for row in (group, covariate):
        assert row["replicates"] == is_tested
        assert np.isnan(row["replication_p_value"]) != is_tested
        assert ("too few patients at 'hom'" in row["note"]) != is_tested


def test_recoded_levels_are_not_called_missing(found):
    X, y, z = cohort(1)
    table = validated(found, X.assign(geno=X["geno"] + "!"), y, z).projections
    notes = table["note"][table["covariate"] == "geno"]
    assert notes.str.contains("none of the analysis's levels").all()
    assert not notes.str.contains("always missing").any()


def test_advice_that_only_a_fit_can_follow_is_left_out():
    study = read_study(*make_trial(), labels={"age": "Age (years)"})
    [note] = imbalance_notes(study, pd.DataFrame({"covariate": ["age"], "smd_after": [0.5]}))
    assert "'Age (years)'" in note
    assert reworded(note) == note.statement != note


def test_the_methods_count_the_groups_that_were_tested(found):
    assert "5 prespecified groups of 1 to 12 covariates" in found.methods()
    assert "left out 1 further group with no member" in found.methods()


def test_a_cut_among_tied_values_is_round():
    values = np.log(np.repeat([1.0, 2, 3, 4], 25))
    column = read_table(values[:, None], "X", []).column(0)
    assert readable_quantiles(column, np.array([0.1, 0.4, 0.6]), 0.01).tolist() == [0, 0.9, 1.2]


def test_the_text_says_what_was_tested(found, replication):
    summary = flowed(replication.summary())
    assert "Change per SD (95% CI)" in summary
    assert "except for the group's own members" in replication.methods()
    assert "the last is given the other selected covariates" in summary
    assert "taken alone" not in replication._repr_html_()
    assert "Of 5 groups of covariates" in flowed(found.summary())
