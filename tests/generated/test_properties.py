"""One list of properties, held by every generated study. MORE_STUDIES=500 searches further."""

import itertools
import json
import warnings
from functools import cache
from pathlib import Path

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from causalstabsel._study.outcomes import registry
from numpy.testing import assert_allclose, assert_array_equal
from studies import FEATURES, Study, covering, crossings, draw, name_of, variants_of

STUDIES = {name_of(features): draw(features) for features in crossings()}
EACH = pytest.mark.parametrize("name", STUDIES)
EVERY_ANALYSED = 4  # an analysis is costly, so only some studies get one
COUNTS = ["n_treated", "n_control", "events_treated", "events_control"]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*rare or absent")]


def run(function, study, **more):
    """Any warning but the package's own is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", css.CausalStabSelWarning)
        return study.given_to(function, random_state=0, n_jobs=1, **more)


def table_of(study):
    return run(css.subgroup_effects, study, covariates=["g"], by_risk=False).set_index("group")


@cache
def table(name):
    return table_of(STUDIES[name])


@cache
def analysis(name):
    """None if a part is too small, which must be said."""
    try:
        return run(css.analyze, STUDIES[name], n_pairs=5, n_replays=20, target_fp=1)
    except css.InputError as error:
        if "Change `holdout`" not in str(error):
            raise


def measures(found):
    return ["difference", "ratio"] if found["ratio_measure"].any() else ["difference"]


def linear(found, measure):
    """Estimates and errors, on the scale on which they are symmetric."""
    parts = found[[measure, f"{measure}_low", f"{measure}_high"]].astype(float)
    estimate, low, high = (np.log(parts) if "ratio" in measure else parts).T.to_numpy()
    return pd.Series(estimate, found.index), pd.Series((high - low) / 3.92, found.index)


def assert_alike(first, second, slack, factors=(1, 1)):
    """Within ``slack`` errors, once the first's difference and log ratio are multiplied."""
    assert sorted(first.index) == sorted(second.index)
    for measure, factor in zip(measures(first), factors, strict=False):
        (one, error), (other, spread) = linear(first, measure), linear(second, measure)
        assert_array_equal(one.isna(), other[one.index].isna())
        assert ((factor * one - other).abs() / spread).max() < slack
        assert (np.log(abs(factor) * error / spread)).abs().max() < slack


def test_every_pair_of_levels_is_met():
    for first, second in itertools.combinations(FEATURES, 2):
        met = {(features[first], features[second]) for features in covering()}
        assert len(met) == len(FEATURES[first]) * len(FEATURES[second])


def test_a_kind_is_drawn_by_its_planning_or_asks_for_an_entry():
    kind = type("New", (), {"planning": registry.plannings()["binary"]})
    drawn = [one.draw(np.zeros(99), np.random.default_rng(0)) for one in variants_of(kind).values()]
    assert [set(one["y"]) for one in drawn] == [{0, 1}] * 3
    with pytest.raises(AssertionError, match="planning"):
        variants_of(type("New", (), {"planning": None}))


@EACH
def test_counts_are_those_of_the_patients(name):
    rows = STUDIES[name].patients.fillna({"g": "(missing)"})
    rows = rows if "first" in rows else rows.dropna(subset="y")
    rows = rows.assign(y=rows["event"] == 1) if "event" in rows else rows
    rows = pd.concat([rows, rows.assign(g="All")])
    found = table(name)
    for arm, z in (("control", 0), ("treated", 1)):
        cells = rows[rows["z"] == z].groupby("g")
        assert_array_equal(found[f"n_{arm}"], cells.size().reindex(found.index, fill_value=0))
        if found[f"events_{arm}"].notna().any():
            events = cells["y"].sum()
            assert_allclose(found[f"events_{arm}"], events.reindex(found.index, fill_value=0))


@EACH
def test_every_gap_has_its_reason(name):
    found = table(name)
    for measure in measures(found):
        estimate, notes = found[measure], found[f"{measure}_note"]
        assert_array_equal(estimate.isna(), notes.str.contains("No estimate"))
        assert estimate[["All", "A", "B"]].notna().all()
        sizes = (found["n_treated"] + found["n_control"]).drop("All")
        left_out = sizes[estimate.drop("All").isna()].sum() / sizes.sum()
        is_unpooled = (measure == "ratio" and left_out > 0.1) & (found.index != "All")
        assert_array_equal(estimate.isna() | is_unpooled, found[f"{measure}_shrunken"].isna())
        inside = (found[f"{measure}_low"] < estimate) & (estimate < found[f"{measure}_high"])
        assert_array_equal(inside, estimate.notna())
        if STUDIES[name].features["cells"] == "empty group" and estimate.notna()["C"]:
            assert estimate["C"] == 0
        assert found[f"{measure}_p_interaction"].drop("All").between(0, 1).all()


@EACH
@pytest.mark.sampled(every=3, first=0)
def test_swapping_the_arms_mirrors_the_effects(name):
    swapped = table_of(STUDIES[name].changed({"treated": 0}))
    assert_array_equal(swapped[["n_control", "n_treated"]], table(name)[COUNTS[:2]])
    assert_alike(table(name), swapped, 0.5, (-1, -1))


# A known limit, which docs/limits.md states: the overall effect of these studies is an
# extrapolation to a group with only one arm, and moves by more than the test allows.
MOVED_BY_THE_FOLDS = (
    "mean at a visit, one-armed group, randomised sites, covariate gaps, ties",
    "late entry, one-armed group, randomised sites, outcome gaps, strata, ties",
    "ratio of means, one-armed group, covariate gaps, weights, strata, imputed, ties, estimated",
)


@EACH
@pytest.mark.sampled(every=3, first=1)
def test_the_order_of_rows_moves_only_the_folds(name, request):
    if name in MOVED_BY_THE_FOLDS:
        request.applymarker(pytest.mark.xfail(strict=True, raises=AssertionError))
    study = STUDIES[name]
    shuffled = table_of(
        Study(study.features, study.frame.sample(frac=1, random_state=0), study.options)
    )
    assert_allclose(shuffled[COUNTS].astype(float), table(name)[COUNTS].astype(float))
    # A full arm is a large effect in a small group, which each draw of folds shrinks differently.
    assert_alike(table(name), shuffled, 1 if study.features["cells"] == "full arm" else 0.5)


@EACH
@pytest.mark.sampled(every=3, first=2)
def test_labels_and_units_change_only_what_they_measure(name):
    study, labels = STUDIES[name], {"A": "zeta", "B": "eta", "C": "theta"}
    frame, unit, options = study.frame, 1, {"treated": "new"}
    columns = {"a": 1000 * frame["a"] + 7, "g": frame["g"].map(labels)}
    columns["z"] = frame["z"].map({0: "old", 1: "new"})
    columns |= {"weights": 50 * frame["weights"]} if "weights" in frame else {}
    if "exposure" in frame:
        columns["exposure"], unit = 10 * frame["exposure"], 0.1
    elif "entry" in frame:
        columns["y"], columns["entry"], unit = 10 * frame["y"], 10 * frame["entry"], 0.1
    elif (frame["y"] % 1).any():
        columns["y"], unit = 10 * frame["y"], 1 if study.options.get("estimand") else 10
        options |= {"horizon": 10 * study.options["horizon"]} if "horizon" in study.options else {}
    found = table_of(study.changed(options, **columns))
    assert_alike(table(name).rename(labels), found, 0.02, (unit, 1))


@EACH
@pytest.mark.sampled(every=EVERY_ANALYSED)
def test_a_prediction_is_the_patients_own_before_and_after_saving(name, tmp_path):
    if (found := analysis(name)) is None:
        return
    rows = STUDIES[name].patients
    everyone, opened = found.predict(rows), css.load(found.save(tmp_path / "saved.json"))
    assert np.abs(np.log(everyone) if found.ratio else everyone).max() < 15
    for some in ([3], np.flatnonzero(rows["g"] == "B"), np.flatnonzero(rows["b"].isna())):
        assert_array_equal(found.predict(rows.iloc[some]), everyone[some])
        assert_array_equal(opened.predict(rows.iloc[some]), everyone[some])
        if found.rule:
            assert_array_equal(
                opened.rule.contains(rows.iloc[some]), found.rule.contains(rows)[some]
            )
    assert_array_equal(
        found.subgroups["estimate"].isna(), found.subgroups["note"].str.contains("No e")
    )
    assert opened.summary() == found.summary()


def assert_corrects(study, tmp_path):
    """With prior weights too. A correction may use up an estimate's luck, and no more."""
    settings = {"n_pairs": 5, "n_replays": 20, "target_fp": 1, "priors": {"g": 3}}
    found = run(css.analyze, study, holdout=0, covariates=["g"], **settings)
    groups, rows = found.subgroups, found.subgroup_effects
    assert_array_equal(groups["estimate"].isna(), groups["raw_estimate"].isna())
    groups = groups.dropna(subset="estimate")
    assert (
        (groups["ci_low"] <= groups["estimate"]) & (groups["estimate"] <= groups["ci_high"])
    ).all()
    for measure in measures(rows):
        (raw, error), (corrected, _) = linear(rows, measure), linear(rows, f"{measure}_corrected")
        assert ((corrected - raw).abs() / error).max() < 4
        assert rows[f"{measure}_p_trend"][rows["covariate"] == "b"].between(0, 1).all()
    cuts = found.cut_points
    assert ((cuts["ci_low"] <= cuts["cut"]) & (cuts["cut"] <= cuts["ci_high"])).all()
    assert np.isfinite(np.asarray(found.predict(study.patients))).all()
    assert css.load(found.save(tmp_path / "saved.json")) == found
    assert css.save_table(rows, tmp_path / "table.rtf").stat().st_size


@EACH
@pytest.mark.sampled(every=7)
def test_estimates_are_corrected_with_no_holdout(name, tmp_path):
    assert_corrects(STUDIES[name], tmp_path)


@pytest.fixture(scope="module")
def in_r(rscript, tmp_path_factory, pytestconfig):
    every = 1 if pytestconfig.getoption("--all-cases") else EVERY_ANALYSED
    folder, studies = tmp_path_factory.mktemp("generated"), {}
    for key, (name, study) in enumerate(STUDIES.items()):
        study.frame.to_csv(folder / f"{key}.csv", index=False, float_format="%.17g")
        study.patients.to_csv(folder / f"{key}.patients.csv", index=False)
        is_analysed = key % every == 0 and analysis(name) is not None
        if is_analysed:
            analysis(name).save(folder / f"{key}.json")
        models = {measure: getattr(study.variant, measure) for measure in ("difference", "ratio")}
        # The rows of C that lie among the missing can make that group sparse or lopsided too.
        odd = ["All", "C", "(missing)"] if study.features["cells"] else ["All"]
        studies[name] = {
            "key": key,
            "is_analysed": is_analysed,
            "options": study.options,
            "groups": [group for group in table(name).index if group not in odd],
            "models": {measure: model for measure, model in models.items() if model},
            "visits": bool(study.features["ties"]) and "entry" not in study.frame,
        }
    (folder / "studies.json").write_text(json.dumps(studies))
    rscript(Path(__file__).with_name("reference.R"), folder)
    found = json.loads((folder / "found.json").read_text())
    return {name: studies[name] | found[name] for name in studies}


@EACH
def test_estimates_and_errors_match_lm_glm_and_survival(name, in_r):
    """The nuisance models are cross-fitted and sparse, so the match is to a part of an error.

    Our errors are read off t intervals with CR2, so in clusters they are wider than R's HC1.
    If treatment varies inside the sites, our subgroups are compared within them, and R's are not.
    """
    slack = 1.25 if STUDIES[name].features["clusters"] == "sites" else 0.75
    for measure, theirs in (in_r[name]["models"] or {}).items():
        estimate, error = (one[in_r[name]["groups"]] for one in linear(table(name), measure))
        their_estimate, their_error = np.transpose(theirs)
        assert (np.abs(estimate - their_estimate) / their_error).max() < slack
        assert (error / their_error).between(0.75, 1.3).all()


@EACH
def test_r_gives_the_same_table_and_predictions(name, in_r):
    theirs = pd.DataFrame(in_r[name]["table"]).set_index("group")
    assert_alike(table(name), theirs, 1e-6)
    assert_array_equal(table(name)["difference_note"], theirs["difference_note"])
    if in_r[name]["is_analysed"]:
        everyone = analysis(name).predict(STUDIES[name].patients)
        assert_allclose(in_r[name]["predicted"]["all"], everyone)
        assert_allclose(in_r[name]["predicted"]["some"], everyone[[4, 1]])
