"""One set of cases through real Python and real Rscript. These tests never skip."""

import json
import os
import signal
import warnings
import zipfile
from pathlib import Path

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from causalstabsel._estimation.tables import TABLE_COLUMNS
from causalstabsel._output.subgroups.cells import offered_measures, report_table
from causalstabsel._output.text.account import Account
from causalstabsel._output.text.facts import facts
from causalstabsel._output.text.findings import verdict
from causalstabsel._results.analysis import selection_of
from numpy.testing import assert_allclose

SHARED = Path(__file__).parents[1] / "shared"
USUAL = {"action": "fit", "x": ["number", "skewed", "factor", "flag"], "y": "y", "treatment": "z"}
CASES = [USUAL | case for case in json.loads((SHARED / "cases.json").read_text())]
if "FEW_CASES" in os.environ:  # a second R repeats some, with the two that have reports
    _REPORTED = ("held out", "no holdout, three arms")
    CASES = [case for k, case in enumerate(CASES) if k % 6 == 0 or case["name"] in _REPORTED]
OWN_FUNCTIONS = {
    "learner": lambda X, y, z, new: new[:, 0] * y[z == 1].max() + new[:, 1],
    "selector": lambda X, response: np.abs(X[response.argmax()]),
}


def plain_columns(n=400):
    rng = np.random.default_rng(0)

    def gappy(values):
        return [None if rng.random() < 0.05 else value for value in np.asarray(values).tolist()]

    number, z, level = rng.normal(size=n), rng.integers(2, size=n), rng.choice(list("abc"), n)
    y = z * (1.5 * number + 1.5 * (level == "b")) + rng.normal(size=n)
    columns = {
        "number": number,
        "skewed": rng.lognormal(size=n),
        "count": gappy(rng.poisson(3, n)),
        "flag": gappy(rng.random(n) < 0.4),
        "text": gappy(rng.choice(["North", " north ", "NA", "S\u00fcd", ""], n)),
        "factor": gappy(level),
        "ordered": gappy(rng.choice(["low", "middle", "high"], n)),
        "date": gappy((np.datetime64("2019-01-01") + rng.integers(900, size=n)).astype(str)),
        "digits": rng.normal(size=n).round(2).astype(str),
        "gr\u00f6\u00dfe (cm)": gappy(rng.normal(170, 9, n)),
        "constant": np.ones(n),
        "y": y,
        "gappy": gappy(y),
        "joint": y + 3 * z * (number > 0) * (level == "a"),
        **{f"twin {k}": number + 0.02 * np.sin(k * np.arange(n)) for k in range(1, 5)},
        "faint": y - z * (number + 1.5 * (level == "b")),
        "status": np.where(y + rng.normal(size=n) > 0.3, "ill", "well"),
        "z": z,
        "one_two": z + 1,
        "arm": np.where(z == 0, "placebo", rng.choice(["high", "high", "low"], n)),
        "chance": rng.uniform(0.4, 0.6, n),
        "site": [f"site {k}" for k in rng.integers(50, size=n)],
        "time": rng.exponential(np.exp(z * number)),
        "died": rng.random(n) < 0.8,
    }
    columns["visits"] = rng.poisson(np.exp(0.5 * z * number))
    columns["ordered or not"] = rng.choice(["first", "second"], n)
    columns["worded"] = np.where(z, "A: Drug", "B: Placebo")
    columns["flagged"] = np.where(columns["died"], "Y", "")
    columns["scan day"] = 56 * np.ceil(np.minimum(2 * columns["time"], 4))
    columns["lost by arm"] = np.where((2 * z - 1) * number > rng.normal(1, 1, n), None, y)
    frail = (number > 0) & (columns["skewed"] > 0.7)
    columns["chosen"] = 1 * (rng.random(n) < 0.25 + 0.5 * frail)
    columns["stepped"] = 4 * frail + columns["chosen"] * (level == "b") + rng.normal(size=n)
    columns["floored"] = np.exp(1.5 * number) * (number > -0.8)
    columns["dose"] = z * rng.uniform(5, 10, n).round()
    columns["pair"] = pd.Series(z).groupby(z).cumcount().to_numpy()
    columns["cause"] = columns["died"] * (1 + (columns["skewed"] > 1.5))
    columns["start"] = columns["time"] * rng.random(n) / 2
    columns["mistyped"] = np.where(np.arange(n) == 7, 500, y)
    columns["age group"] = np.array(["<65", "65-80", ">80"])[np.digitize(number, [0, 1])]
    columns["grade"] = np.digitize(y, [-1, 0, 1, 2])
    columns["dated"] = 2 * z * [(day or "") > "2020-03" for day in columns["date"]] + y / 3
    columns["trial"] = np.digitize(number + np.sin(np.arange(n)), [-1.2, -0.4, 0.4, 1.2])
    columns["income"] = np.array([1.5, 2.1, 4.4, 6.0, 7.3])[columns["trial"]]
    columns["stage"] = 1 + ((columns["arm"] == "low") | (np.arange(n) % 2 == 0))
    columns["sequence"] = columns["pair"] % 2
    columns["period"] = z ^ columns["sequence"]
    columns["separated"] = np.where(z, number > 0.5, np.arange(n) % 4 == 0)
    columns["abolished"] = (np.arange(n) % 3 > 0) & ~((z == 1) & (level == "b"))
    columns["level"] = level
    columns["pooled"] = y + z * columns["income"]
    return {name: v if isinstance(v, list) else v.tolist() for name, v in columns.items()}


def native_frame(columns):
    ordered = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)
    types = {"count": "Int64", "flag": "boolean", "factor": pd.CategoricalDtype(list("cab"))}
    frame = pd.DataFrame(columns).astype(types | {"ordered": ordered})
    return frame.assign(date=pd.to_datetime(frame["date"]))


def run_in_python(case, frame):
    options = {"n_pairs": 5, "n_replays": 10, "random_state": 3} | case.get("options", {})
    # R is given bare vectors, so these have no names either.
    unnamed = {name: column.rename(None) for name, column in frame.items()}
    options |= {role: unnamed[name] for role, name in case.get("columns", {}).items()}
    options |= OWN_FUNCTIONS if case.get("functions") else {}
    if "adjust_for" in case:
        options["adjust_for"] = frame[case["adjust_for"]]
    y = frame[case["y"]] if isinstance(case["y"], list) else unnamed[case["y"]]
    call = frame[case["x"]], y, unnamed[case["treatment"]]
    if case["action"] == "fit":
        model = css.CausalStabSel()
        settings = {name: options.pop(name) for name in model.get_params() if name in options}
        return model.set_params(**settings).fit(*call, **options).result_
    if case["action"] == "check_study":
        return css.check_study(*call, **options).readings
    if case["action"] == "compare_methods":
        return css.compare.run_methods(*call, **options)
    return getattr(css, case["action"])(*call, **options)


@pytest.fixture(scope="module")
def both(rscript, tmp_path_factory):
    folder, columns = tmp_path_factory.mktemp("languages"), plain_columns()
    (folder / "data.json").write_text(json.dumps(columns))
    frame = native_frame(columns)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", css.CausalStabSelWarning)
        found = {case["name"]: run_in_python(case, frame) for case in CASES}
    for name, result in found.items():
        if not isinstance(result, pd.DataFrame):
            result.save(folder / f"{name}.python.json")
    (folder / "cases.json").write_text(json.dumps(CASES))
    rscript(SHARED / "run_cases.R", folder / "cases.json", folder)
    return found, folder, frame


def assert_same_table(first, second):
    pd.testing.assert_frame_equal(first, second, check_dtype=False, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("name", [case["name"] for case in CASES])
def test_r_and_python_agree(both, name):
    python, folder = both[0][name], both[1]
    if isinstance(python, pd.DataFrame):
        r = pd.DataFrame(json.loads((folder / f"{name}.r.json").read_bytes()))
        assert_same_table(r.astype(python.dtypes), python)
        saved = css.save_table(python, folder / f"{name}.python.csv")
        assert (folder / f"{name}.r.csv").read_bytes() == saved.read_bytes()
        return
    r = css.load(folder / f"{name}.r.json")
    ours, theirs = selection_of(python), selection_of(r)
    for field in ("efp", "q_values", "efp_bound", "paths", "priors"):
        assert_allclose(getattr(theirs, field), getattr(ours, field), rtol=0, atol=1e-12)
    assert_same_table(r.arms, python.arms)
    assert_same_table(theirs.readings, ours.readings)
    for table in () if ours.groups is None else ("groups", "group_members"):
        assert_same_table(getattr(theirs, table), getattr(ours, table))
    assert (theirs.study, r.warnings) == (ours.study, python.warnings)
    assert ours.paths.max() > 0
    for table in [*TABLE_COLUMNS, "cut_points"] if isinstance(python, css.Analysis) else ():
        assert_same_table(getattr(r, table), getattr(python, table))
    if isinstance(python, css.Analysis):
        predicted, inside = json.loads((folder / f"{name}.predicted.json").read_bytes())
        assert_allclose(pd.DataFrame(predicted), pd.DataFrame(python.predict(both[2])), rtol=1e-9)
        rule = python.for_arm(python.arms["arm"].iloc[-1]).rule
        assert inside == ([] if rule is None else list(rule.contains(both[2])))
    assert (folder / f"{name}.printed.txt").read_text("utf-8") == f"{python}\n"

    assert css.load(folder / f"{name}.returned.json") == python
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", css.CausalStabSelWarning)
        others = [ours.select(0.3), ours.select(target_fp=2), ours.select(threshold=0.8)]
    assert json.loads((folder / f"{name}.views.json").read_bytes()) == {
        "selected": ours.selected,
        "groups": ours.selected_groups,
        "sets": ours.selected_sets,
        "interactions": ours.interactions,
        "borderline": ours.borderline,
        "ranked": list(ours.to_frame()["covariate"]),
        "others": others,
        "arms": [list(python.arms["arm"]), list(python.arms["n"])],
        "modifies": ours.modifies.to_numpy().tolist(),
        "words": [*(text for _, text in facts(Account(python))), verdict(Account(ours))],
        "methods": [python.methods(), python.methods(full=True)],
        "contrast": [python.estimand["contrast"]],
    }


@pytest.mark.parametrize(
    ("name", "fact"),
    [
        ("events seen at visits", "grouped_times"),
        ("lost by arm, known propensity", "propensity_corrected"),
        ("confounded by thresholds", "nuisances_searched"),
        ("markers, held out", "n_skewed"),
        ("markers, held out", "n_spiked"),
        ("matched pairs", "n_sets"),
        ("pairs as clusters", "n_sets"),
    ],
)
def test_r_takes_the_step_that_a_case_is_for(both, name, fact):
    assert selection_of(css.load(both[1] / f"{name}.r.json")).study[fact]


def test_r_takes_the_step_of_warning_of_a_separated_refit(both):
    found = css.load(both[1] / "an arm with no events in a subgroup.r.json")
    assert any("little power for 'level'" in warning for warning in found.warnings)


def test_the_remaining_functions_agree(both):
    found, folder, frame = both
    r = json.loads((folder / "others.json").read_text())
    simulated = css.simulate("nonlinear", n=20, p=4, n_modifiers=2, random_state=5)
    planned = {"p": 3, "n_trials": 5, "random_state": 3}
    python = {
        "fdp": css.compare.run_study(folder / "own", "linear p=50", ["bh"], 2, n_jobs=1)["fdp"],
        "x": simulated.X,
        "y": simulated.y,
        "modifiers": simulated.modifiers + 1,
        "scores": css.aipw_scores(
            frame[["number", "skewed"]], frame["y"], frame["z"], random_state=3
        ),
        "power": css.power(100, modification=0.8, **planned)["power"],
        "arms": css.power(
            150, modification=[0.8, 0], arms=3, propensity=[0.4, 0.3, 0.3], **planned
        )["power"],
        "correlations": css.correlated_pairs(frame[["number", "skewed", "factor"]])["correlation"],
        "births": css.datasets.load_birthweight().frame,
    }
    for name, values in python.items():
        assert_allclose(r[name], values, atol=1e-12, err_msg=name)
    page = found["held out"].report(folder / "report.python.html")
    assert (folder / "report.r.html").read_bytes() == page.read_bytes()


def test_r_writes_the_same_documents(both):
    found, folder, _ = both
    analysis = found["no holdout, three arms"]
    for name in ("subgroup_effects", "subgroups"):
        ours = css.save_table(getattr(analysis, name), folder / "python.rtf", title="{\u00e9}")
        assert (folder / f"{name}.r.rtf").read_bytes() == ours.read_bytes()
    pages = analysis.report(folder / "python.docx"), folder / "report.r.docx"
    ours, theirs = (zipfile.ZipFile(page).read("word/document.xml") for page in pages)
    assert ours == theirs


def test_r_lays_out_a_subgroup_table_as_python_does(both):
    found, folder, _ = both
    analyses = {name: one for name, one in found.items() if isinstance(one, css.Analysis)}
    for name, analysis in analyses.items():
        table = analysis.subgroup_effects
        for measure in offered_measures(table).values():
            r = json.loads((folder / f"{name}.{measure.name}.json").read_bytes())
            assert r == report_table(table, measure).to_dict("list"), name


def test_r_defaults_are_pythons(rscript):
    script = "f <- formals(causalstabsel:::causalstabsel.default)[-(1:4)];"
    script += "cat(jsonlite::toJSON(lapply(f, eval), auto_unbox = TRUE, null = 'null'))"
    r = json.loads(rscript("-e", script))
    r["random_state"] = r.pop("seed")
    python = css.CausalStabSel().get_params()
    assert {name: r[name] for name in python} == python


def test_a_saved_result_needs_no_python(rscript, tmp_path):
    saved = tmp_path / "fit.rds"
    fit = "analyze(bweight ~ mage, load_birthweight(), 'mbsmoke', covariates = 'mage', seed = 1)"
    rscript("-e", f"library(causalstabsel); saveRDS({fit}, commandArgs(TRUE))", saved)
    script = (
        "library(causalstabsel); fit <- readRDS(commandArgs(TRUE)); pdf(NULL); print(summary(fit));"
        "for (type in c('paths', 'q_values', 'overlap', 'forest', 'effect')) plot(fit, type);"
        "x <- list(tidy(fit), glance(fit), select_modifiers(fit, 0.5));"
        "plot(fit$subgroup_effects); x <- predict(fit, load_birthweight());"
        "write_result(fit, tempfile());"
        "cat('started:', reticulate::py_available())"
    )
    printed = rscript("-e", script, saved, env={"RETICULATE_PYTHON": str(tmp_path / "none")})
    assert "Held-out projections" in printed
    assert printed.endswith("started: FALSE")


@pytest.mark.parametrize(
    ("modules", "message"),
    [
        ({}, "could not be loaded"),
        ({"_version": "__version__ = '9.9'", "_r_entry": ""}, "version 9.9"),
    ],
)
def test_a_foreign_or_mismatched_core_says_what_to_run(rscript, tmp_path, modules, message):
    (tmp_path / "causalstabsel").mkdir()
    for name, text in ({"__init__": ""} | modules).items():
        (tmp_path / "causalstabsel" / f"{name}.py").write_text(text)
    script = "cat(tryCatch(causalstabsel::simulate_trial(), error = conditionMessage))"
    printed = rscript("-e", script, env={"PYTHONPATH": str(tmp_path)})
    assert message in printed
    assert "install_core()" in printed


def test_an_interrupt_stops_a_fit_and_r_carries_on(rscript, tmp_path):
    # The selector is Python's, so R is inside the core, on worker threads, when the signal comes.
    (tmp_path / "slow.py").write_text(
        "import os, time\n"
        "def importance(X, response):\n"
        "    os.write(1, b'running\\n'); time.sleep(0.05); return X[0] ** 2\n"
    )
    script = (
        "library(causalstabsel); d <- simulate_trial(p = 5, seed = 1);"
        "slow <- reticulate::import('slow', convert = FALSE)$importance;"
        "how <- tryCatch(causalstabsel(d$x, d$y, d$treatment, selector = slow, n_pairs = 5000),"
        "  interrupt = function(condition) 'interrupted');"
        "cat(how, causalstabsel(d$x, d$y, d$treatment, n_pairs = 5)$n_used)"
    )
    with rscript("-e", script, env={"PYTHONPATH": str(tmp_path)}, wait=False) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            printed = process.communicate(timeout=120)[0]
        finally:
            process.kill()
    assert "interrupted 1000" in printed
    assert printed.count("running") < 100
