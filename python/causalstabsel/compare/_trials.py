"""Run many independent trials, in parallel, so that a killed run resumes where it stopped."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import joblib
from joblib.parallel import get_active_backend

from .._messages import InputError
from .._numerics.parallel import with_progress
from .._results.files import PathLike, write_atomically
from .._version import __version__

Rows = list[dict[str, Any]]


def _run(function: Callable[..., Rows], key: str, arguments: tuple[Any, ...]) -> tuple[str, Rows]:
    return key, function(*arguments)


def claim_folder(directory: PathLike, settings: dict[str, Any]) -> list[str]:
    """Guard against mixing unlike runs in one folder. Another release's folder gets a note."""
    folder = Path(directory).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    record = folder / "settings.json"
    if not record.exists():
        write_atomically(record, json.dumps(settings | {"version": __version__}, sort_keys=True))
    try:
        earlier = dict(json.loads(record.read_text(encoding="utf-8")))
    except (TypeError, ValueError):
        earlier = {}
    version = earlier.pop("version", __version__)
    if earlier != settings:
        raise InputError(
            f"'{folder}' holds trials run with other settings ({json.dumps(earlier)}). Use those "
            "settings, or another `directory`."
        )
    if version == __version__:
        return []
    return [
        f"'{folder}' was begun with version {version}, and its trials are kept. Methods may have "
        "changed since; for the figures of one version, use another `directory`."
    ]


def _read(path: Path) -> Rows | None:
    try:
        rows: Rows = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):  # not run yet, or damaged: run it
        return None
    return rows


def run_trials(
    function: Callable[..., Rows],
    tasks: dict[str, tuple[Any, ...]],
    directory: PathLike,
    n_jobs: int | None = -1,
    progress: bool | str = "auto",
) -> Rows:
    """The rows of ``function(*arguments)`` for every task, in task order.

    Each finished task is one file, written whole by this process, so workers need no shared disk
    and no task can count twice.
    """
    folder = Path(directory).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    paths = {key: folder / f"{quote(key, safe='=, ')}.json" for key in tasks}
    done = {key: _read(path) for key, path in paths.items()}
    pending = [key for key, rows in done.items() if rows is None]
    if pending:
        streams = get_active_backend()[0].supports_return_generator
        parallel = joblib.Parallel(
            n_jobs, return_as="generator_unordered" if streams else "list", batch_size=1
        )
        results = parallel(joblib.delayed(_run)(function, key, tasks[key]) for key in pending)
        for key, rows in with_progress(iter(results), len(pending), "Trials", progress):
            write_atomically(paths[key], json.dumps(rows))
            done[key] = rows
    return [row for rows in done.values() for row in rows or ()]
