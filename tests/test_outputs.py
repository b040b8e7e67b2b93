"""Saved results, summaries, plots and the report."""

import dataclasses
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import causalstabsel as css
import numpy as np
import pytest
from causalstabsel import plots
from matplotlib import pyplot
from numpy.testing import assert_allclose

HOSTILE = "<script>document.title='ran'</script><img src=x onerror=alert(1)> $\\frac{ & {{ 7*7 }}"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_json_keeps_everything(analysis, tmp_path):
    for found in (analysis, analysis.result):
        assert css.load(found.save(tmp_path / "saved.json")) == found
    assert analysis.result != dataclasses.replace(analysis.result, n_used=1)
    assert [path.name for path in tmp_path.iterdir()] == ["saved.json"]


def test_a_file_of_format_1_opens():
    found = css.load(Path(__file__).parents[1] / "r-package/inst/extdata/analysis.json")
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
        (lambda saved: json.dumps(saved | {"efp": [1]}), "'efp' is incomplete"),
        (lambda saved: json.dumps({k: v for k, v in saved.items() if k != "ate"}), "lacks 'ate'"),
        (lambda saved: json.dumps(saved | {"format_version": 2}), "newer .* Upgrade"),
    ],
)
def test_damaged_and_newer_files_are_refused(analysis, tmp_path, damage, message):
    path = analysis.result.save(tmp_path / "saved.json")
    path.write_text(damage(json.loads(path.read_text())))
    with pytest.raises(css.InputError, match=message):
        css.load(path)


def test_an_empty_selection_is_explained(trial, tmp_path):
    X, _, z = trial
    found = css.analyze(X, np.random.default_rng(5).normal(size=600), z, n_pairs=10, random_state=0)
    for text in (repr(found), found._repr_html_(), found.report(tmp_path / "r.html").read_text()):
        assert "No covariate was selected at FDR 0.1" in text
        assert "does not show that the effect is the same" in " ".join(text.split())
    assert css.load(found.save(tmp_path / "empty.json")) == found
    with pytest.raises(css.InputError, match="no held-out effects"):
        plots.forest(found)


def test_plots_draw_the_results_own_numbers(analysis):
    result = analysis.result
    assert_allclose(plots.stability_paths(analysis).lines[0].get_ydata(), result.paths[:, 0])
    labels = plots.q_values(result, top=3).get_yticklabels()
    assert [label.get_text() for label in labels] == list(result.to_frame()["covariate"][:3])
    points = plots.forest(analysis).collections[-1].get_offsets()[:, 0].compressed()
    assert_allclose(points, [analysis.ate.estimate, *analysis.subgroups["estimate"]])
    assert_allclose(
        plots.effect_curve(analysis, "age").lines[0].get_ydata(), analysis.curves["estimate"]
    )
    ticks = plots.effect_curve(analysis, "stage").get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["I", "II", "III"]
    assert plots.overlap(result).patches[0].get_data().values.sum() == pytest.approx(1)


def test_report_is_self_contained_and_keeps_names_as_text_in_a_browser(trial, tmp_path):
    X, y, z = trial
    X = X.rename(columns={"age": HOSTILE}).replace({"III": "<b>III</b>"})
    found = css.analyze(X, y, z, n_pairs=10, random_state=0)
    page = found.report(tmp_path / "report.html", title="A <i>trial</i>")
    assert pyplot.get_fignums() == []
    assert "<script" not in found._repr_html_()

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update --dump-dom"
    if os.geteuid() == 0:
        flags += " --no-sandbox"
    browser = shutil.which("chromium") or "chromium-browser"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>A &lt;i&gt;trial&lt;/i&gt;</title>" in dom
    body = re.sub(r'alt="[^"]*"', "", dom)
    assert not re.search("<script|<b>III", body)
    assert "&lt;script&gt;document.title='ran'&lt;/script&gt;" in body
    assert "{{ 7*7 }}" in body
    sources = re.findall(r'(?:src|href)="([^"]*)"', body)
    assert len(sources) == 6
    assert all(source.startswith("data:image/png") for source in sources)
    assert "wild-bootstrap" in body
