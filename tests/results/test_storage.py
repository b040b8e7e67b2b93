"""The saved format."""

import dataclasses
import json
import os
from pathlib import Path

import causalstabsel as css
import pytest


def test_json_keeps_everything(analysis, tmp_path):
    for found in (analysis, analysis.result):
        assert css.load(found.save(tmp_path / "saved.json")) == found
    assert analysis.result != dataclasses.replace(analysis.result, n_used=1)
    assert [path.name for path in tmp_path.iterdir()] == ["saved.json"]


def test_a_file_of_format_1_opens():
    found = css.load(Path(__file__).parents[2] / "r-package/inst/extdata/analysis.json")
    assert found.selected[:2] == ["age", "stage"]
    assert found.result.settings["seed"] == 1
    assert len(found.holdout_rows) == 240


def test_a_failed_save_leaves_the_old_file(analysis, tmp_path, monkeypatch):
    path = analysis.result.save(tmp_path / "saved.json")

    def full_disk(descriptor):
        raise OSError("no space")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        analysis.save(path)
    assert css.load(path) == analysis.result
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: json.dumps(saved)[:-50], "damaged"),
        (lambda saved: "[1, 2]", "damaged"),
        (lambda saved: json.dumps(saved | {"joint_pairs": [["age", "?"]]}), "unknown name"),
        (lambda saved: json.dumps(saved | {"efp": [1]}), "'efp' is incomplete"),
        (lambda saved: json.dumps({k: v for k, v in saved.items() if k != "ate"}), "lacks 'ate'"),
        (lambda saved: json.dumps(saved | {"format_version": 99}), "newer .* Upgrade"),
    ],
)
def test_damaged_and_newer_files_are_refused(analysis, tmp_path, damage, message):
    path = analysis.result.save(tmp_path / "saved.json")
    path.write_text(damage(json.loads(path.read_text())))
    with pytest.raises(css.InputError, match=message):
        css.load(path)
