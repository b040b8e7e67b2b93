"""New rows are read as the fit read its own."""

import json

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::causalstabsel.CausalStabSelWarning")
RNG, N = np.random.default_rng(0), 1000
Z, NOISE, OTHER = RNG.integers(2, size=N), RNG.normal(size=N) / 3, RNG.normal(size=N)
DAYS = RNG.uniform(30, 700, N).round()


@pytest.fixture
def saved(tmp_path):
    def run(X, effect):
        found = css.analyze(X, Z * effect + NOISE, Z, n_pairs=5, n_jobs=1, random_state=0)
        return css.load(found.save(tmp_path / "saved.json"))

    return run


@pytest.mark.parametrize("blank", [None, np.nan, "", " "])
def test_a_blank_beside_a_lone_flag_is_no(saved, blank):
    found = saved(pd.DataFrame({"flag": np.where(DAYS > 300, "Y", None)}), 2 * (DAYS > 300))
    assert_allclose(found.predict(pd.DataFrame({"flag": [blank, "Y"]})), [0, 2], atol=0.15)
    assert_allclose(found.predict(pd.DataFrame({"flag": [blank]})), [0], atol=0.15)
    assert_allclose(found.predict(pd.DataFrame({"flag": [False, True]})), [0, 2], atol=0.15)


def test_durations_are_read_in_any_unit(saved):
    found = saved(pd.DataFrame({"wait": pd.to_timedelta(DAYS, "D")}), DAYS / 200)
    for unit in ("ns", "s"):
        new = pd.DataFrame({"wait": pd.to_timedelta([10, 90], "W").as_unit(unit)})
        assert_allclose(found.predict(new), [0.35, 3.15], atol=0.15)


@pytest.mark.parametrize("holder", [list, pd.Categorical, lambda doses: [*map(str, doses)]])
def test_numbers_are_read_by_value_whatever_holds_them(saved, holder):
    dose = DAYS // 100 * 10
    found = saved(pd.DataFrame({"dose": dose}), dose / 20)
    assert_allclose(found.predict(pd.DataFrame({"dose": holder([40, 20])})), [2, 1], atol=0.15)


def test_an_ordered_factor_is_read_by_label(saved):
    grade = pd.cut(DAYS, 3, labels=["low", "mid", "high"])
    found = saved(pd.DataFrame({"grade": grade}), grade.codes)
    new = pd.DataFrame({"grade": pd.Categorical(["high", "low"], ordered=True)})
    assert_allclose(found.predict(new), [2, 0], atol=0.15)


def test_an_array_of_another_width_is_refused(saved):
    X = np.column_stack([OTHER, DAYS])
    found = saved(X, DAYS / 200)
    assert_array_equal(found.rule.contains(X[:3]), found.rule.contains(X)[:3])
    for ask in (found.predict, found.rule.contains):
        with pytest.raises(css.InputError, match="3 columns with no names, and the fit had 2"):
            ask(np.column_stack([np.arange(N), X]))


def test_a_saved_term_can_name_no_other_function(saved, tmp_path):
    saved(pd.DataFrame({"days": DAYS}), DAYS / 200)
    data = json.loads((tmp_path / "saved.json").read_text())
    for term in data["predictor"]["terms"]:
        term["pieces"][0]["habits"]["term"] = {"call": "eval", "of": [{"value": ["1"]}]}
    (tmp_path / "saved.json").write_text(json.dumps(data))
    with pytest.raises(css.InputError, match="cannot be worked out"):
        css.load(tmp_path / "saved.json").predict(pd.DataFrame({"other": [1]}))


TERMS = """
library(causalstabsel)
folder <- commandArgs(TRUE)
rows <- read.csv(file.path(folder, "rows.csv"), stringsAsFactors = TRUE)
for (k in seq_along(terms <- readLines(file.path(folder, "terms.txt")))) {
  values <- eval(str2lang(terms[k]), rows)
  rows$y <- rows$z * c(scale(as.numeric(values))) + rows$noise
  found <- analyze(reformulate(terms[k], "y"), rows, z, n_pairs = 5, seed = 1, n_jobs = 1)
  write_result(found, file.path(folder, paste0(k, ".json")))
  given <- setNames(data.frame(values), terms[k])
  cat(predict(found, given)[1:6], predict(found, droplevels(rows[1:6, ])), "\\n")
}
"""


def test_a_formulas_terms_are_worked_out_alike_in_both_languages(rscript, tmp_path):
    terms = [
        "scale(days)",
        "cut(days, c(0, 200, 400, Inf))",
        "cut(days, 3)",
        "log(days + 1, 2)",
        "I(days - mean(days))",
        "I(days > median(days) & other > 0)",
        "as.numeric(grade)",
        'ifelse(grade %in% c("a", "c"), 1, 0)',
        'relevel(grade, "b")',
        "findInterval(days, c(200, 400))",
        "interaction(grade, other > 0)",
        "pmin(sqrt(days), 20)",
    ]
    rows = pd.DataFrame({"days": DAYS, "other": OTHER, "z": Z, "noise": NOISE})
    rows["grade"] = ["c", "b"] * 3 + list(np.random.default_rng(1).choice(list("abc"), N - 6))
    rows.to_csv(tmp_path / "rows.csv")
    (tmp_path / "terms.txt").write_text("\n".join(terms) + "\n")
    (tmp_path / "terms.R").write_text(TERMS)
    lines = rscript(tmp_path / "terms.R", tmp_path).splitlines()
    for k, (term, line) in enumerate(zip(terms, lines, strict=True)):
        by_column, in_r = np.array(line.split(), float).reshape(2, -1)
        found = css.load(tmp_path / f"{k + 1}.json")
        assert len(found.selected) == 1, term
        assert_allclose([in_r, found.predict(rows[:6])], [by_column] * 2, atol=1e-5, err_msg=term)
