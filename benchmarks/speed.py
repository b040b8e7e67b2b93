"""Speed and memory, each as a ratio to a peer or a yardstick in the same run. For Linux.

The peer is the authors' causalstabsel 0.1.0, which goes in an environment of its own. Our own
earlier release comes from git. Writes the table and the picture of docs/performance.md.
"""

import argparse
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import pyplot, ticker
from reporting import DOCS, OTHERS, OURS, record, save
from scales import relative
from timing import HERE, Bench

BOUND = {"error_control": "bound"}
N_DATA_SETS = 7  # the default's replays vary with the data
AUTHORS, RELEASED, ONE_CORE = "the authors' package", "our version 0.1.0", "one core"
# Each close pair straddles a switch between algorithms.
GRID_ROWS = (500, 2_999, 3_000, 9_999, 10_000)
GRID_COVARIATES = (30, 100, 249, 250, 333, 334)


class Row(NamedTuple):
    fit: str
    against: str
    ours: float
    other: float
    unit: str = "s"


def peer(bench: Bench) -> Iterator[Row]:
    bench.data("linear")
    for cores, name in ((1, "Bound, ridge, one core"), (2, "Bound, ridge")):
        theirs = bench.run("peer", cores, selector="l1", cate_estimator="drlearner_ridge")
        ours = bench.run("ours", cores, 8, 0.5, base_learner="ridge", **BOUND)
        yield Row(name, AUTHORS, ours["warm"], theirs["warm"])
    bench.data("nonlinear")
    theirs = bench.run("peer", repeats=2)  # once to start its pool
    ours = bench.run("ours", 2, 2, 0.5, base_learner="xgboost", **BOUND)
    yield Row("Bound, XGBoost", AUTHORS, ours["warm"], theirs["warm"])
    times = []
    for seed in range(N_DATA_SETS):  # their work is the same on every data set
        bench.data("nonlinear", seed)
        times.append(bench.run("ours")["warm"])
    for name, summary in (("median", statistics.median), ("slowest", max)):
        yield Row(f"Default, {name} of {N_DATA_SETS}", AUTHORS, summary(times), theirs["warm"])


def panels(bench: Bench) -> Iterator[Row]:
    for n, p, confounders in ((5_000, 500, 0), (500, 1_000, 0), (8_000, 100, 5)):
        bench.data("linear", n=n, p=p, n_confounders=confounders)
        name = f"{n:,} by {p:,}{', confounded' * bool(confounders)}"
        ours = bench.run("ours")["warm"]
        yield Row(name, ONE_CORE, ours, bench.run("ours", 1, 3)["warm"])
        yield Row(name, RELEASED, ours, bench.run("release", repeats=2)["warm"])


def grid(bench: Bench) -> Iterator[Row]:
    """Each fit is one round of replays. A cliff would show in the quickest repeat too."""
    times = {}
    for n, p in product(GRID_ROWS, GRID_COVARIATES):
        bench.data("linear", n=n, p=p)
        times[n, p] = min(bench.run("ours", repeats=3, n_replays=50)["times"])
    for (n, p), time in times.items():
        if larger := [own for (m, q), own in times.items() if m >= n and q >= p and m * q > n * p]:
            yield Row(f"{n:,} by {p}", "the quickest larger size", time, min(larger))


def scales(bench: Bench) -> Iterator[Row]:
    """Each fit is one round of replays, so that both scales do the same."""
    for outcome, n in product(("binary", "count", "survival"), (1_000, 100_000)):
        trial = relative(0, outcome, n, strength=0.3)
        timed = {name: value for name, value in trial.arguments.items() if name == "event"}
        np.savez(
            bench.scratch / "data.npz", X=trial.X, y=trial.y, treatment=trial.treatment, **timed
        )
        studies = {"scale": trial.arguments["scale"]}, {"horizon": 1_400} if timed else {}
        ours, other = (bench.run("ours", study=study, n_replays=50) for study in studies)
        name = f"Relative scale, {outcome}, {n:,} by 15"
        yield Row(name, "the difference", ours["warm"], other["warm"])
        yield Row(name, "the difference", ours["peak"] / 1e9, other["peak"] / 1e9, "GB")


def small(bench: Bench) -> Iterator[Row]:
    for setting in ("linear", "nonlinear"):
        bench.data(setting)
        two, one = (bench.run("ours", cores, 6)["warm"] for cores in (2, 1))
        yield Row(f"The {setting} baseline", ONE_CORE, two, one)
    for name in ("compiling", "from the cache"):
        first = bench.run("ours", cache=bench.scratch / "numba")
        total = first["import"] + first["times"][0]
        yield Row(f"Import and first fit, {name}", "a warm fit", total, first["warm"])


def tall(bench: Bench) -> Iterator[Row]:
    bench.data("nonlinear", n=100_000)
    tenth = bench.run("ours", propensity=0.5)
    bench.data("nonlinear", n=1_000_000)
    name, whole = "1,000,000 by 50", bench.run("ours", propensity=0.5)
    yield Row(name, "a Gram product of its design", whole["warm"], bench.run("gram")["warm"])
    yield Row(name, "a tenth of the rows", whole["warm"], tenth["warm"])
    yield Row(name, ONE_CORE, whole["warm"], bench.run("ours", 1, 3, 0.5)["warm"])
    bench.data("nonlinear")
    libraries = bench.run("ours", repeats=1)["peak"]
    yield Row(name, "the input", whole["peak"] / 1e9, 0.4, "GB")
    yield Row(
        f"{name}, less a small fit", "the input", (whole["peak"] - libraries) / 1e9, 0.4, "GB"
    )


def wide(bench: Bench) -> Iterator[Row]:
    bench.data("linear", n=500, p=1_000)
    tenth = bench.run("ours", repeats=2)
    bench.data("linear", n=500, p=10_000)
    labels, whole = ("500 by 10,000", "a tenth of the columns"), bench.run("ours", repeats=2)
    yield Row(*labels, whole["warm"], tenth["warm"])
    yield Row(*labels, whole["peak"] / 1e9, tenth["peak"] / 1e9, "GB")


def bridge(bench: Bench) -> Iterator[Row]:
    outside, inside = map(float, subprocess.check_output(["Rscript", HERE / "bridge.R"]).split())
    yield Row("The R bridge, 100,000 by 50", "the fit", outside, inside)


def picture(table: pd.DataFrame) -> Any:
    figure, ax = pyplot.subplots(figsize=(8, 3.2), layout="constrained")
    for against, colour in ((AUTHORS, OURS), (RELEASED, OTHERS[2])):
        part = table[table["against"] == against]
        gains = part["other"] / part["ours"]
        bars = ax.barh(part["fit"], gains - 1, left=1, color=colour, label=f"Against {against}")
        ax.bar_label(bars, [f"{gain:.3g}x" for gain in gains.round(1)], padding=3)
    ax.set(xscale="log", xlim=(1, None), xlabel="Times as fast")
    ax.xaxis.set_major_formatter(ticker.ScalarFormatter())
    ax.invert_yaxis()
    ax.legend(frameon=False, loc="lower right")
    return figure


def main() -> None:
    parts = {
        part.__name__: part for part in (peer, panels, grid, scales, small, tall, wide, bridge)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=parts, help="default: all")
    parser.add_argument("--docs", type=Path, default=DOCS)
    parser.add_argument("--peer-environment", type=Path, default=Path(".build/peer"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.part or parts:
            rows = pd.DataFrame(parts[name](Bench(Path(scratch), arguments.peer_environment)))
            rows["ratio"] = rows["ours"] / rows["other"]
            print(rows.to_string(index=False, float_format="%.3g"), flush=True)
            table = record(rows, "speed", ["fit", "against", "unit"], arguments.docs)
    if table["against"].isin([AUTHORS, RELEASED]).any():
        save(picture(table), "speed", arguments.docs)


if __name__ == "__main__":
    main()
