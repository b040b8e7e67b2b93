"""What is declared wins, a guess warns, and ``check_study`` shows both."""

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from causalstabsel._api.reading import read_study
from causalstabsel._inputs.columns.column import R_ENCODINGS
from numpy.testing import assert_array_equal

N = 240
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["a", "b"])
TIME = RNG.exponential(size=N)
Z = np.arange(N) % 2
KIND = RNG.permutation(N) % 3


def timed(event, **options):
    return read_study(X, TIME, Z, event=event, horizon=1, **options)


def states(codes, levels):
    """A factor as R's Surv() passes it."""
    series = pd.Series(pd.Categorical.from_codes(codes, levels))
    series.attrs[R_ENCODINGS] = {"": {"censored": levels[0]}}
    return series


@pytest.mark.parametrize("named", [{}, {"event_level": "relapse"}])
@pytest.mark.parametrize("cause", ["non-relapse mortality", "discharged alive", "no graft"])
def test_a_third_value_is_not_censoring_by_one_of_its_words(cause, named):
    with pytest.raises(css.InputError, match="`competing`"):
        timed(np.array(["censored", "relapse", cause])[KIND], **named)


def test_several_reasons_for_censoring_warn_until_they_are_declared():
    event = np.array(["alive", "dead", "lost to follow-up"])[KIND]
    guessed = timed(event)
    declared = timed(event, event_level="dead", competing=[])
    assert "'alive', 'lost to follow-up' as censoring" in guessed.notes[0]
    assert declared.notes == []
    assert_array_equal(guessed.outcome.event, KIND == 1)
    assert_array_equal(declared.outcome.event, KIND == 1)


def test_the_codes_1_and_2_are_a_guess():
    assert "'2' is taken as the event" in timed(1 + KIND % 2).notes[0]
    assert timed(1 + KIND % 2, event_level=2).notes == []


@pytest.mark.parametrize("cause", ["non-relapse mortality", "discharged alive", "NRM"])
def test_the_states_of_a_surv_are_causes(cause):
    study = timed(states(KIND, ["censored", "relapse", cause]), event_level="relapse")
    assert (study.outcome.causes, study.notes) == ((cause,), [])


@pytest.mark.parametrize(
    ("levels", "event", "warns"),
    [
        (["in hospital", "discharged alive"], "discharged alive", False),
        (["zig", "abc"], "abc", False),
        (["abc", "zig"], "zig", True),
        (["Death", "No event"], "Death", True),
        (["Alive", "Dead"], "Dead", False),
    ],
)
def test_a_surv_with_two_levels(levels, event, warns):
    study = timed(states(KIND % 2, levels))
    assert (study.outcome.event_level, bool(study.notes)) == (event, warns)


def test_event_level_settles_a_surv_with_two_levels():
    study = timed(states(KIND % 2, ["A", "D"]), event_level="D")
    assert_array_equal(study.outcome.event, KIND % 2)
    assert study.notes == []


@pytest.mark.parametrize(
    ("visits", "is_guess"),
    [
        (("D-7", "D1", "D3"), True),
        (("J-7", "J1", "J3"), True),
        (("Day-7", "Day 1", "Day 3"), True),
        (("Day-30", "Week 1", "Week 2"), True),
        (("Day -7", "Baseline", "Day 3"), True),
        (("Day \u221214", "Day \u22127", "Day 1"), False),
        (("Day \u201314", "Day \u20137", "Day 1"), False),
        (("Visit-1", "Visit-2", "Visit-10"), False),
    ],
)
def test_a_hyphen_in_a_visit_is_a_minus_or_a_separator(visits, is_guess):
    rows = np.repeat(np.arange(N), 3)
    y = np.random.default_rng(1).normal(size=3 * N)

    def read(column):
        return read_study(X.to_numpy()[rows], y, Z[rows], visits=column, clusters=rows)

    text = read(np.tile(visits, N))
    assert (text.outcome.visits, bool(text.notes)) == (visits, is_guess)
    declared = read(pd.Categorical(np.tile(visits, N), visits))
    assert (declared.outcome.visits, declared.notes) == (visits, [])


def test_an_unused_level_for_censoring_counts():
    codes = 1 + KIND % 2
    levels = ["censored", "relapse", "death"]
    assert timed(states(codes, levels), event_level="relapse").outcome.causes == ("death",)
    assert "`event_level`" in timed(states(codes, ["0", "1", "2"])).notes[0]
    with pytest.raises(css.InputError, match="'death' may be a competing cause"):
        timed(pd.Categorical.from_codes(codes, levels), event_level="relapse")


def test_a_competing_cause_that_nobody_had_may_be_named():
    event = pd.Categorical.from_codes(KIND % 2, ["censored", "relapse", "death"])
    assert timed(event, competing="death", estimand="incidence").outcome.causes == ("death",)


def test_an_unused_level_keeps_its_place_on_a_scale():
    levels = ["none", "mild", "moderate", "severe"]
    codes = np.array([0, 2, 3])[KIND]
    pain = pd.Categorical.from_codes(codes, levels, ordered=True)
    assert_array_equal(read_study(X.assign(pain=pain), TIME, Z).table.values[:, 2], codes)


@pytest.mark.parametrize("first", ["BL", "Entry"])
def test_one_odd_visit_does_not_leave_the_rest_to_the_alphabet(first):
    visits = [first, "Week 4", "Week 8", "Week 12", "Week 24"]
    wide = pd.DataFrame(RNG.normal(size=(N, 5)), columns=visits)
    study = read_study(X, wide[sorted(visits)], Z)
    assert study.outcome.visits == tuple(visits)
    assert f"The place of '{first}' is unknown" in study.notes[0]


@pytest.mark.parametrize(
    ("last", "is_carried", "reason"),
    [
        (99, False, "a code"),
        (201, False, "a code"),
        (25, True, "carried"),
        ("Early termination", False, "not numbered"),
        ("Visit 99", False, "not numbered"),
        (52, False, None),
        (365, False, None),
    ],
)
def test_a_last_visit_that_is_not_scheduled_is_questioned(last, is_carried, reason):
    wide = pd.DataFrame(RNG.normal(size=(N, 4)), columns=[4, 12, 24, last])
    wide.loc[KIND == 0, [12, 24]] = np.nan
    if is_carried:
        wide.loc[KIND == 0, last] = wide[4]
    notes = read_study(X, wide, Z).notes
    assert [reason in note for note in notes] == ([True] if reason else [])
    assert read_study(X, wide, Z, horizon=24).notes == []
    assert read_study(X, wide, Z, horizon=last).notes == []


def graded(levels):
    y = pd.Categorical.from_codes(np.arange(N) // 2 % len(levels), levels, ordered=True)
    return read_study(X, y, Z, scale="odds_ratio")


def test_what_is_no_grade_is_not_ranked_in_silence():
    grades = ["PD", "SD", "PR", "CR"]
    assert graded(grades).notes == []
    assert list(graded([*grades, "Not Evaluable"]).outcome.labels.values()) == grades
    assert "'Early exit' is ranked as an end" in graded([*grades, "Early exit"]).notes[0]
    assert "alphabet" in graded(["Improved", "Much improved", "Unchanged", "Worse"]).notes[0]


@pytest.mark.parametrize("form", ["{}", "Grade {}"])
def test_numbered_grades_are_scored_by_their_numbers(form):
    study = graded([form.format(k) for k in (1, 2, 3, 5)])
    assert (list(study.outcome.labels), study.notes) == ([1, 2, 3, 5], [])
    assert study.outcome.tally().amounts.mean() == 2.75


@pytest.mark.parametrize("argument", ["strata", "clusters"])
def test_site_codes_that_group_the_rows_are_labels(argument):
    site = pd.Series(701 + 3 * (np.arange(N) // 2 % 40))
    frame = X.assign(site=site.astype(str))
    study = read_study(frame, TIME, Z, **{argument: frame["site"]}, matched=False)
    assert (study.table.kinds[2], study.notes) == ("factor", [])
    assert not isinstance(frame["site"].dtype, pd.CategoricalDtype)
    numbers = read_study(X.assign(site=site), TIME, Z, **{argument: site}, matched=False)
    assert f"'site' is also given as `{argument}`" in numbers.notes[0]


@pytest.fixture
def untidy():
    frame = X.assign(
        sex=np.where(KIND == 0, "F", "M"), dose=(KIND + X["a"]).round(1).astype(str), flat=1.0
    )
    frame.loc[:4, "b"] = np.nan
    time = np.where(np.arange(N) >= N - 4, np.nan, TIME)
    options = {"event": KIND, "event_level": 1, "competing": 2, "horizon": 1}
    return (frame, time, np.where(Z, "red", "blue")), options


def test_check_study_shows_every_reading_and_fits_nothing(untidy, monkeypatch):
    monkeypatch.setattr("causalstabsel._api.procedure.fit_comparisons", pytest.fail)
    found = css.check_study(*untidy[0], **untidy[1])
    table = found.readings.set_index(["input", "aspect"])
    counts = np.bincount(KIND[:-4])
    expected = {
        ("rows", "left out"): "4, because their outcome or treatment is missing",
        ("rows", "analysed"): "236",
        ("treatment", "arms"): "'red' against the control 'blue'",
        ("treatment", "sizes"): "'blue': 118, 'red': 118",
        ("event", "event"): "event: '1' ({1}); censored: '0' ({0}); competing: '2' ({2})".format(
            *counts
        ),
        ("b", "covariate"): "number; 5 missing",
        ("sex", "covariate"): "2 levels: 'F', 'M'",
        ("flat", "covariate"): "number; set aside, as it is constant or repeats another column",
    }
    assert {key: table["reading"][key] for key in expected} == expected
    guesses = found.readings[found.readings["guessed"]]
    assert list(guesses["input"]) == ["treatment", "dose"]
    assert set(guesses["warning"]) < set(found.warnings)
    assert str(found).count("GUESSED") == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::causalstabsel.CausalStabSelWarning")
def test_a_result_keeps_the_same_table_and_reports_it(untidy, tmp_path):
    study, options = untidy
    expected = css.check_study(*study, **options).readings
    analysis = css.analyze(*study, **options, n_pairs=3, n_replays=10, random_state=0, n_jobs=1)
    analysis.save(tmp_path / "saved.json")
    loaded = css.load(tmp_path / "saved.json")
    pd.testing.assert_frame_equal(analysis.result.readings, expected)
    pd.testing.assert_frame_equal(loaded.result.readings, expected)
    page = loaded.report(tmp_path / "report.html").read_text()
    assert "<details open><summary>How the data were read" in page
    assert "&#39;red&#39; against the control &#39;blue&#39;" in page


def test_check_study_refuses_what_a_fit_would():
    with pytest.raises(css.InputError, match="Unknown argument 'horizn'"):
        css.check_study(X, TIME, Z, horizn=1)
    with pytest.raises(css.InputError, match="give `horizon`"):
        css.check_study(X, TIME, Z, event=Z)


def test_many_covariates_are_cut_short_but_for_the_guesses():
    wide = pd.DataFrame(RNG.normal(size=(N, 60))).add_prefix("g")
    text = str(css.check_study(wide.astype({"g59": str}), TIME, Z))
    assert "19 more covariates" in text
    assert "g59" in text
    assert "g58" not in text


@pytest.mark.parametrize(("matched", "basis"), [("auto", "recognised"), (True, "declared")])
def test_matched_sets_show_whether_they_were_declared(matched, basis):
    readings = css.check_study(X, TIME, Z, strata=np.arange(N) // 2, matched=matched).readings
    rows = readings.set_index(["input", "aspect"])
    assert rows["basis"]["strata", "matching"] == basis
    assert ("`matched`" in rows["reading"]["strata", "matching"]) == (matched == "auto")
    assert "clusters" not in set(readings["input"])  # the call gave none


def test_a_propensity_and_the_denial_of_matching_are_declared():
    given = {"strata": np.arange(N) // 2, "matched": False, "propensity": 0.5}
    basis = css.check_study(X, TIME, Z, **given).readings.set_index("input")["basis"]
    assert (basis["matched"], basis["propensity"]) == ("declared", "declared")


def test_a_misspelt_argument_is_told_the_nearest():
    with pytest.raises(css.InputError, match="The nearest is `randomised`"):
        css.check_study(X, TIME, Z, randomized=False)
