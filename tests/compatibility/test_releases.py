"""What was written with a release, programs and files alike, keeps working."""

import json
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import NoneType

import causalstabsel as css
import pytest
import surface
from conftest import make_trial
from numpy.testing import assert_allclose, assert_array_equal
from record import new_patients, shown_by

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def saved_in(release, ending=""):
    """The names of the results and analyses that a release wrote, on every scale that it had."""
    return sorted({path.stem for path in release.glob(f"*{ending}.rds")} - {"replication"})


def expected_of(release):
    """What each analysis printed and predicted. Format 1 had no predictions."""
    path = release / "expected.json"
    return json.loads(path.read_text()) if path.exists() else {}


def unpickled(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def at_first_decimals(effect):
    """An effect's numbers at its estimate's decimals. A limit near no effect now shows more."""
    numbers = re.findall(r"-?\d[\d.]*", effect.replace(",", ""))
    decimals = len(numbers[0].partition(".")[2]) if numbers else 0
    return decimals, [round(float(number), decimals) for number in numbers]


def overall_numbers(summary):
    """The selection and the overall effects that a summary prints, whatever its other words."""
    effects = re.findall(r"(?:Overall ratio|Average effect): +(.*?\))", summary)
    effects = list(map(at_first_decimals, effects))
    return re.search(r"Selected \d+ of \d+ covariates: \w+", summary)[0], effects


def assert_holds(now, then):
    """Everything in ``then`` is in ``now``, unchanged."""
    if isinstance(then, dict):
        for key in then.keys() - {"format_version"}:
            assert_holds(now[key], then[key])
    else:
        assert now == then


def test_no_public_name_or_argument_is_lost(release, rscript):
    released = json.loads((release / "surface.json").read_text())
    assert surface.breaks(released["python"], surface.python_surface()) == []
    assert surface.breaks(released["r"], json.loads(rscript("-e", surface.R_SCRIPT))) == []


def test_the_snapshot_notices_a_break(release):
    released = json.loads((release / "surface.json").read_text())["python"]
    changed = released | {"causalstabsel.analyze": released["causalstabsel.analyze"][1:]}
    del changed["causalstabsel.load"]
    assert surface.breaks(released, changed) == [
        "causalstabsel.analyze lost X",
        "causalstabsel.analyze moved treatment",
        "causalstabsel.analyze moved y",
        "causalstabsel.load is gone",
    ]


def test_json_and_pickles_open_whole(release, tmp_path):
    assert {"result", "bound", "analysis"} <= set(saved_in(release))
    for name in saved_in(release):
        written = json.loads((release / f"{name}.json").read_text())
        for found in (css.load(release / f"{name}.json"), unpickled(release, name)):
            assert isinstance(found, css.Analysis if name.endswith("analysis") else css.Result)
            assert isinstance(found.ate, NoneType if name.startswith("arms") else css.Estimate)
            assert_holds(json.loads(found.save(tmp_path / "again.json").read_text()), written)
            assert css.load(tmp_path / "again.json") == found
            assert "age" in found.selected[:2]
            assert f"covariates: {found.selected[0]}" in found.summary()


@pytest.mark.slow
def test_saved_results_give_a_report(release, tmp_path, pytestconfig):
    every = 1 if pytestconfig.getoption("--all-cases") else 5
    for name in saved_in(release)[::every]:
        found = unpickled(release, name)
        page = found.report(tmp_path / "report.html").read_text()
        assert f"covariates: {found.selected[0]}" in page


def test_analyses_predict_as_they_did(release):
    expected = expected_of(release)
    for name in saved_in(release, "analysis"):
        for found in (css.load(release / f"{name}.json"), unpickled(release, name)):
            if not expected:
                with pytest.raises(css.InputError, match="saved with no model"):
                    found.predict(new_patients())
                continue
            shown = shown_by(found)
            assert_allclose(shown["predicted"], expected[name]["predicted"], rtol=1e-12)
            assert shown["inside"] == expected[name]["inside"]
            assert overall_numbers(shown["summary"]) == overall_numbers(expected[name]["summary"])


def test_later_python_arguments_are_keyword_only(release):
    released = json.loads((release / "surface.json").read_text())["python"]
    now = surface.python_surface()
    for name in released:
        assert sum(one[1] for one in now[name]) == sum(one[1] for one in released[name]), name


def test_a_pickled_model_transforms_and_refits(release):
    X, y, z = make_trial()
    for name in saved_in(release, "result"):
        model = unpickled(release, name.replace("result", "model"))
        saved = css.load(release / f"{name}.json")
        assert model.result_ == saved
        assert list(model.transform(X)) == [name for name in X if name in saved.selected]
    assert {"age", "stage"} <= set(model.fit(X, y, z).selected_)


@pytest.mark.slow
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(release):
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).selected_[0])"
    command = [sys.executable, "-c", script, release / "model.pickle"]
    assert subprocess.check_output(command, text=True) == "age\n"


def test_the_simulator_and_the_bound_give_the_released_numbers(release):
    assert_array_equal(
        unpickled(release, "simulation").treatment,
        css.simulate(n=20, p=3, random_state=0).treatment,
    )
    model = css.CausalStabSel(
        n_pairs=10, random_state=0, error_control="bound", base_learner="ridge"
    )
    now, then = model.fit(*make_trial()).result_, css.load(release / "bound.json")
    assert_array_equal(now.paths, then.paths)
    assert now.efp == pytest.approx(then.efp, rel=1e-9)


def test_rds_and_json_open_whole_in_r_without_python(release, rscript, tmp_path):
    new_patients().to_csv(tmp_path / "new.csv", index=False)
    no_python = {"RETICULATE_PYTHON": str(tmp_path / "none")}
    rscript(Path(__file__).with_name("open_released.R"), release, tmp_path, env=no_python)
    expected = expected_of(release)
    for name in saved_in(release):
        saved = css.load(release / f"{name}.json")
        for kind in ("rds", "json"):
            assert css.load(tmp_path / f"{name}.{kind}") == saved
            printed = (tmp_path / f"{name}.{kind}.printed").read_text()
            assert overall_numbers(printed) == overall_numbers(str(saved))
            if name in expected:
                predicted, inside = json.loads((tmp_path / f"{name}.{kind}.predicted").read_text())
                assert_allclose(predicted, expected[name]["predicted"], rtol=1e-9)
                assert inside == expected[name]["inside"]


def test_a_study_folder_resumes_even_under_a_later_version(release, tmp_path, monkeypatch):
    folder = shutil.copytree(release / "study", tmp_path / "study")
    earlier = [
        row for path in sorted(folder.glob("linear*")) for row in json.loads(path.read_text())
    ]
    monkeypatch.setattr("causalstabsel.compare._trials.__version__", "99")
    with pytest.warns(css.CausalStabSelWarning, match=f"begun with version {release.name}"):
        trials = css.compare.run_study(
            folder, "linear p=50", ["bh", "causalstabsel"], 2, n_pairs=5, n_jobs=1
        )
    assert trials.query("trial == 0").to_dict("records") == earlier
    assert len(trials) == 2 * len(earlier)
