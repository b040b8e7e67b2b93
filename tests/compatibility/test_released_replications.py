"""The replications and study checks that a release wrote keep opening. They came with 0.4.0."""

import json
import pickle
from pathlib import Path

import causalstabsel as css
import pytest
from conftest import make_trial
from test_releases import assert_holds

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("released/*/replication.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
IN_R = """
places <- commandArgs(TRUE)
replication <- readRDS(places[1])
causalstabsel::write_result(replication, places[2])
print(replication)
"""


def test_a_replication_opens_whole(release, tmp_path):
    written = json.loads((release / "replication.json").read_text())
    unpickled = pickle.loads((release / "replication.pickle").read_bytes())
    for found in (css.load(release / "replication.json"), unpickled):
        assert_holds(json.loads(found.save(tmp_path / "again.json").read_text()), written)
        assert set(found.replicated) == {"age", "stage"}
        assert set(found.replicated_groups) == {"disease", "person"}


def test_a_replication_opens_in_r_without_python(release, rscript, tmp_path):
    script = tmp_path / "open.R"
    script.write_text(IN_R)
    no_python = {"RETICULATE_PYTHON": str(tmp_path / "none")}
    printed = rscript(script, release / "replication.rds", tmp_path / "r.json", env=no_python)
    assert "Replicated" in printed
    assert css.load(tmp_path / "r.json") == css.load(release / "replication.json")


def test_an_analysis_of_groups_is_still_tested_in_a_new_cohort(release):
    replication = css.load(release / "groups-analysis.json").validate(*make_trial(900))
    assert set(replication.replicated_groups) == {"disease", "person"}


def test_a_pickled_check_keeps_its_readings(release):
    check = pickle.loads((release / "check.pickle").read_bytes())
    assert set(make_trial()[0]) <= set(check.to_frame()["input"])
    assert "Nothing was guessed" in check.summary()
