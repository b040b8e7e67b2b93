"""What was written with a release, programs and files alike, keeps working."""

import json
import pickle
import shutil
from pathlib import Path

import causalstabsel as css
import pytest
import surface
from conftest import make_trial
from numpy.testing import assert_array_equal

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
SAVED = ("result", "bound", "analysis")


def unpickled(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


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


@pytest.mark.parametrize("name", SAVED)
def test_json_and_pickles_open_whole(release, name, tmp_path):
    written = json.loads((release / f"{name}.json").read_text())
    for found in (css.load(release / f"{name}.json"), unpickled(release, name)):
        assert isinstance(found, css.Analysis if name == "analysis" else css.Result)
        assert isinstance(found.ate, css.Estimate)
        assert_holds(json.loads(found.save(tmp_path / "again.json").read_text()), written)
        assert css.load(tmp_path / "again.json") == found
        assert found.selected[0] == "age"
        assert "covariates: age" in found.summary()
    assert "covariates: age" in found.report(tmp_path / "report.html").read_text()


def test_later_python_arguments_are_keyword_only(release):
    released = json.loads((release / "surface.json").read_text())["python"]
    now = surface.python_surface()
    for name in released:
        assert sum(one[1] for one in now[name]) == sum(one[1] for one in released[name]), name


def test_a_pickled_model_transforms_and_refits(release):
    model, (X, y, z) = unpickled(release, "model"), make_trial()
    assert model.result_ == css.load(release / "result.json")
    assert list(model.transform(X)) == ["age", "stage", "marker"]
    assert {"age", "stage"} <= set(model.fit(X, y, z).selected_)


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


def test_rds_and_json_open_whole_in_r(release, rscript, tmp_path):
    script = """
library(causalstabsel); pdf(NULL); folders <- commandArgs(TRUE)
for (name in c('result', 'bound', 'analysis')) {
  file <- function(k, ending) file.path(folders[k], paste0(name, ending))
  saved <- list(rds = readRDS(file(1, '.rds')), json = read_result(file(1, '.json')))
  for (kind in names(saved)) {
    x <- saved[[kind]]
    print(summary(x)); plot(x); plot(x, 'q_values'); views <- list(tidy(x), glance(x))
    stopifnot(identical(select_modifiers(x, 0.1), saved$rds$selected))
    write_result(x, file(2, paste0('.', kind)))
  }
}
"""
    (tmp_path / "open.R").write_text(script)
    printed = rscript(tmp_path / "open.R", release, tmp_path)
    assert printed.count("covariates: age") == 6
    for name in SAVED:
        for kind in ("rds", "json"):
            assert css.load(tmp_path / f"{name}.{kind}") == css.load(release / f"{name}.json")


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
