"""From what a trial selected to the CSV files and pictures in docs."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from causalstabsel import __version__

DOCS = Path(__file__).parents[1] / "docs"
OURS = "#0b5cad"
OTHERS = ("#d1731f", "#5d8f3a", "#777777")
FIRST_SEED = 100_000  # the method is tuned on seeds below 1,000
# The studies that judge the whole method start here. No test or tuning uses these seeds.
RESERVED_SEED = 400_000
# The first seeds of the studies that share none with the validity study, or with each other.
OWN_SEEDS = {
    "constants": RESERVED_SEED + 10_000,
    "trial benchmark": RESERVED_SEED + 20_000,
    "challenge": RESERVED_SEED + 30_000,
    "small trials": RESERVED_SEED + 40_000,
    "follow-up": RESERVED_SEED + 50_000,
}


def study_parser(description: str, name: str) -> argparse.ArgumentParser:
    """The options that every resumable study has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--directory", default=f".build/{name}", help="for the finished trials")
    parser.add_argument("--docs", type=Path, default=DOCS)
    parser.add_argument("--jobs", type=int, default=-1)
    return parser


def false_share(chosen: Iterable[str], truth: Sequence[str]) -> float:
    return false_set_share([[name] for name in chosen], truth)


def false_set_share(sets: Sequence[Sequence[str]], truth: Sequence[str]) -> float:
    """A set is false if it holds no modifier."""
    return sum(map(set(truth).isdisjoint, sets)) / max(len(sets), 1)


def found_share(chosen: Iterable[str], truth: Sequence[str]) -> float:
    return len(set(truth).intersection(chosen)) / (len(truth) or np.nan)


def summarise(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Each measure's mean, and as ``<measure>_se`` its Monte Carlo error."""
    cells = rows.groupby(by, sort=False)
    columns: dict[str, Any] = {"trials": cells.size()}
    for measure in rows.columns.drop(by):
        columns |= {measure: cells[measure].mean(), f"{measure}_se": cells[measure].sem()}
    return pd.DataFrame(columns).reset_index()


def record(table: pd.DataFrame, name: str, by: list[str], folder: Path) -> pd.DataFrame:
    """Put these cells in a CSV file, with the version that ran. Keep its others, and return all."""
    table = table.assign(version=__version__)
    path = folder / "results" / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        both = pd.concat([pd.read_csv(path), table], ignore_index=True)
        place = both.groupby(by, sort=False).ngroup()
        table = both.loc[place.drop_duplicates(keep="last").sort_values().index]
    table.to_csv(path, index=False, float_format="%.4g")
    return table


def save(figure: Any, name: str, folder: Path) -> None:
    (folder / "images").mkdir(parents=True, exist_ok=True)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(folder / "images" / f"{name}.png", dpi=100)
