"""From the rows of trials to the CSV files and pictures in docs."""

from pathlib import Path
from typing import Any

import pandas as pd

DOCS = Path(__file__).parents[1] / "docs"
OURS, OTHERS = "#0b5cad", ("#d1731f", "#5d8f3a", "#777777")


def summarise(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Each measure's mean, and as ``<measure>_se`` its Monte Carlo error."""
    cells = rows.groupby(by, sort=False)
    columns: dict[str, Any] = {"trials": cells.size()}
    for measure in rows.columns.drop(by):
        columns |= {measure: cells[measure].mean(), f"{measure}_se": cells[measure].sem()}
    return pd.DataFrame(columns).reset_index()


def record(table: pd.DataFrame, name: str, by: list[str], folder: Path) -> pd.DataFrame:
    """Put these cells in a CSV file, keep its others, and return them all."""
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
