"""Run many independent trials, in parallel, so that a killed run resumes where it stopped."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import joblib
from joblib.parallel import get_active_backend

from .._files import PathLike, write_atomically
from .._messages import InputError
from .._parallel import with_progress

Rows = list[dict[str, Any]]


def _run(function: Callable[..., Rows], key: str, arguments: tuple[Any, ...]) -> tuple[str, Rows]:
    return key, function(*arguments)


def _claim(folder: Path, settings: dict[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    record, text = folder / "settings.json", json.dumps(settings, sort_keys=True)
    if not record.exists():
        write_atomically(record, text)
    elif (earlier := record.read_text(encoding="utf-8")) != text:
        raise InputError(
            f"'{folder}' holds trials run with other settings ({earlier}). Use those settings, "
            "or another `directory`."
        )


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
    settings: dict[str, Any],
    n_jobs: int | None = -1,
    progress: bool | str = "auto",
) -> Rows:
    """The rows of ``function(*arguments)`` for every task, in task order.

    Each finished task is one file, written whole by this process, so workers need no shared disk
    and no task can count twice. ``settings`` guards against mixing unlike runs in one folder.
    """
    folder = Path(directory).expanduser()
    _claim(folder, settings)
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
