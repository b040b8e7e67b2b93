"""The R package as installers that lose symbolic links leave it. pip is a stand-in that logs."""

import shutil
import subprocess
import sys

import pytest
from conftest import ROOT


def install(folder, links, record=""):
    package = shutil.copytree(ROOT / "r-package", folder / "package", symlinks=True)
    for link in (package / "inst" / "core").iterdir():
        if links == "text":
            target = link.readlink()
            link.unlink()
            link.write_text(str(target))
    with (package / "DESCRIPTION").open("a") as description:
        description.write(record)
    (folder / "library").mkdir()
    skipped = ["--no-docs", "--no-byte-compile", "--no-test-load", "--no-staged-install"]
    command = ["R", "CMD", "INSTALL", *skipped, "-l", "library", "package"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    python = folder / "python"
    python.write_text('#!/bin/sh\n[ "$2" = pip ] && echo "$@" >> "$HOME/pip.log"\n')
    python.chmod(0o755)
    return {"R_LIBS": str(folder / "library"), "HOME": str(folder)}


@pytest.mark.parametrize("links", ["dangling", "text"])
def test_data_load_and_the_core_comes_from_the_recorded_commit(rscript, tmp_path, links):
    record = "RemoteType: git\nRemoteUrl: https://example.org/tool.git\nRemoteSha: abc123\n"
    script = "library(causalstabsel); install_core('~/python'); cat(dim(load_birthweight()))"
    assert rscript("-e", script, env=install(tmp_path, links, record)) == "4642 17"
    requirement = "causal-stability-selection @ git+https://example.org/tool.git@abc123"
    assert (tmp_path / "pip.log").read_text().count(requirement) == 2


def test_with_no_record_it_asks_for_a_source_and_takes_one(rscript, tmp_path):
    env = install(tmp_path, "text")
    (tmp_path / "clone").symlink_to(ROOT)
    script = (
        "library(causalstabsel); cat(tryCatch(install_core('~/python'), error = conditionMessage));"
        "install_core('~/python', source = '~/clone');"
        "cat(class(causalstabsel:::knockoff_calls()$installed()))"
    )
    printed = rscript("-e", script, env=env)
    assert "Run install_core(source = " in printed
    assert printed.endswith("logical")
    assert f"@ {ROOT.resolve().as_uri()}" in (tmp_path / "pip.log").read_text()


def test_use_python_is_respected_without_starting_python(rscript):
    script = (
        "Sys.unsetenv(c('RETICULATE_PYTHON', 'VIRTUAL_ENV'));"
        "reticulate::use_python(commandArgs(TRUE), required = TRUE);"
        "assignInNamespace('has_py_require', function() TRUE, 'causalstabsel');"
        "assignInNamespace('pip_install', function(...) NULL, 'causalstabsel');"
        "cat(causalstabsel::install_core(extras = 'compare'), reticulate::py_available())"
    )
    assert rscript("-e", script, sys.executable) == f"{sys.executable} FALSE"
