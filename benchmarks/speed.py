"""Speed and memory, each as a ratio to a peer or a yardstick in the same run. For Linux.

The peer is the authors' causalstabsel 0.1.0, which goes in an environment of its own. Our own
earlier release comes from git. Every figure comes from a fresh process held to its cores, and is
the median of warm repeats.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from itertools import permutations, product
from pathlib import Path
from typing import Any

import numpy as np
from causalstabsel import simulate
from scales import relative

HERE = Path(__file__).parent
BOUND = {"error_control": "bound"}
RELEASE = "46a0dec"
N_DATA_SETS = 7  # the default's replays vary with the data


class Bench:
    def __init__(self, scratch: Path, peer: Path) -> None:
        self.scratch, self.peer = scratch, peer

    def data(self, setting: str, seed: int = 0, **design: Any) -> None:
        d = simulate(setting, random_state=seed, **design)
        np.savez(self.scratch / "data.npz", X=d.X, y=d.y, treatment=d.treatment)

    def released(self) -> Path:
        if not (self.scratch / "python").exists():
            archive = subprocess.check_output(
                ["git", "archive", RELEASE, "python"], cwd=HERE.parent
            )
            subprocess.run(["tar", "x"], input=archive, cwd=self.scratch, check=True)
        return self.scratch / "python"

    def run(
        self,
        who: str,
        cores: int = 2,
        repeats: int = 4,
        propensity: float | None = None,
        cache: Path | None = None,
        study: dict[str, Any] | None = None,
        **options: Any,
    ) -> dict[str, Any]:
        if who == "peer" and not self.peer.exists():
            subprocess.run([sys.executable, "-m", "venv", self.peer], check=True)
            subprocess.run(
                [self.peer / "bin/pip", "install", "-q", "causalstabsel==0.1.0"], check=True
            )
        request = {
            "who": who,
            "data": str(self.scratch / "data.npz"),
            "repeats": repeats,
            "propensity": propensity,
            "study": study or {},
            "options": options | {"n_jobs": cores},
        }
        python = self.peer / "bin/python" if who == "peer" else sys.executable
        allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
        command = ["taskset", "-c", allowed, python, HERE / "time_fit.py", json.dumps(request)]
        env = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
        if who == "release":
            env["PYTHONPATH"] = str(self.released())
        reply: dict[str, Any] = json.loads(subprocess.check_output(command, env=env))
        return reply | {"warm": statistics.median(reply["times"][1:] or reply["times"])}


def row(name: str, ours: float, other: float, ratio: str) -> None:
    print(f"| {name} | {ours:.2f} s | {other:.2f} s | {ratio} |", flush=True)


def faster(name: str, ours: dict[str, Any], other: dict[str, Any]) -> None:
    row(name, ours["warm"], other["warm"], f"{other['warm'] / ours['warm']:.3g}x faster")


def peer(bench: Bench) -> None:
    bench.data("linear")
    for cores in (1, 2):
        theirs = bench.run("peer", cores, selector="l1", cate_estimator="drlearner_ridge")
        ours = bench.run("ours", cores, 8, 0.5, base_learner="ridge", **BOUND)
        faster(f"Bound, ridge and lasso, {cores} core(s), against the authors'", ours, theirs)
    bench.data("nonlinear")
    theirs = bench.run("peer", repeats=2)  # once to start its pool
    ours = bench.run("ours", 2, 2, 0.5, base_learner="xgboost", **BOUND)
    faster("Bound, XGBoost, against the authors'", ours, theirs)
    times = []
    for seed in range(N_DATA_SETS):  # their work is the same on every data set
        bench.data("nonlinear", seed)
        times.append(bench.run("ours")["warm"])
    for name, summary in (("median", statistics.median), ("slowest", max)):
        label = f"Default, {name} of {N_DATA_SETS} data sets, against the authors' default"
        faster(label, {"warm": summary(times)}, theirs)


def panels(bench: Bench) -> None:
    for n, p, confounders in ((5_000, 500, 0), (500, 1_000, 0), (8_000, 100, 5)):
        bench.data("linear", n=n, p=p, n_confounders=confounders)
        name = f"n = {n:,}, p = {p:,}{', confounded' * bool(confounders)}"
        ours = bench.run("ours")
        faster(f"{name}, against our version 0.1.0", ours, bench.run("release", repeats=2))
        faster(f"{name}, 2 cores against 1", ours, bench.run("ours", 1, 3))


def grid(bench: Bench) -> None:
    """The sizes straddle the switches between algorithms. Each fit is one round of replays."""
    times = {}
    for n, p in product((500, 2_000, 4_000, 4_200, 9_999, 10_000), (30, 100, 330, 340)):
        bench.data("linear", n=n, p=p)
        times[n, p] = bench.run("ours", repeats=3, n_replays=50)["warm"]
    pairs = [(a, b) for a, b in permutations(times, 2) if a[0] <= b[0] and a[1] <= b[1]]
    for a, b in sorted(pairs, key=lambda pair: times[pair[1]] / times[pair[0]])[:3]:
        name = "Among the worst steps: {:,} by {}, against the larger {:,} by {}".format(*a, *b)
        row(name, times[a], times[b], f"{times[a] / times[b]:.2f}x the time")


def scales(bench: Bench) -> None:
    """Each fit is one round of replays, so that both scales do the same."""
    for outcome, n in product(("binary", "count", "survival"), (1_000, 100_000)):
        trial = relative(0, outcome, n, strength=0.3)
        timed = {name: value for name, value in trial.arguments.items() if name == "event"}
        np.savez(
            bench.scratch / "data.npz", X=trial.X, y=trial.y, treatment=trial.treatment, **timed
        )
        studies = {"scale": trial.arguments["scale"]}, {"horizon": 1_400} if timed else {}
        ours, other = (bench.run("ours", study=study, n_replays=50) for study in studies)
        ratios = (ours[measure] / other[measure] for measure in ("warm", "peak"))
        name = f"Relative scale, {outcome}, n = {n:,}, against the difference"
        row(
            name,
            ours["warm"],
            other["warm"],
            "{:.1f}x the time, {:.1f}x the memory".format(*ratios),
        )


def small(bench: Bench) -> None:
    for setting in ("linear", "nonlinear"):
        bench.data(setting)
        two, one = (bench.run("ours", cores, 10) for cores in (2, 1))
        faster(f"Default on the {setting} baseline, 2 cores against 1", two, one)
    for name in ("compiling", "from the cache"):
        first = bench.run("ours", cache=bench.scratch / "numba")
        total = first["import"] + first["times"][0]
        row(f"Import and first fit, {name}, against a warm fit", total, first["warm"], "")


def tall(bench: Bench) -> None:
    bench.data("nonlinear", n=100_000)
    tenth = bench.run("ours", propensity=0.5)
    bench.data("nonlinear", n=1_000_000)
    whole, gram = bench.run("ours", propensity=0.5), bench.run("gram")
    for name, other in (("one Gram product of its design", gram), ("a tenth of the rows", tenth)):
        ratio = f"{whole['warm'] / other['warm']:.1f}x the time"
        row(f"n = 1,000,000, p = 50, against {name}", whole["warm"], other["warm"], ratio)
    bench.data("nonlinear")
    libraries = bench.run("ours", repeats=1)["peak"]
    peaks = {"": whole["peak"], ", less a small fit's": whole["peak"] - libraries}
    for name, peak in peaks.items():
        cells = f"{peak / 1e9:.2f} GB | 0.40 GB | {peak / 4e8:.1f}x"
        print(f"| Its process's peak memory{name}, against the input | {cells} |")


def wide(bench: Bench) -> None:
    bench.data("linear", n=500, p=1_000)
    tenth = bench.run("ours", repeats=2)
    bench.data("linear", n=500, p=10_000)
    whole = bench.run("ours", repeats=2)
    ratio = f"{whole['warm'] / tenth['warm']:.1f}x the time"
    row("n = 500, p = 10,000, against a tenth of the columns", whole["warm"], tenth["warm"], ratio)
    print(f"| Its process's peak memory | {whole['peak'] / 1e9:.2f} GB | | |")


def bridge(bench: Bench) -> None:
    outside, inside = map(float, subprocess.check_output(["Rscript", HERE / "bridge.R"]).split())
    ratio = f"adds {outside / inside:.1%}"
    row("The R bridge at n = 100,000, p = 50, against the fit", outside, inside, ratio)


def main() -> None:
    parts = {
        part.__name__: part for part in (peer, panels, grid, scales, small, tall, wide, bridge)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=parts, help="default: all")
    parser.add_argument("--peer-environment", type=Path, default=Path(".build/peer"))
    arguments = parser.parse_args()
    print("| Measurement | Ours | Against | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.part or parts:
            parts[name](Bench(Path(scratch), arguments.peer_environment))


if __name__ == "__main__":
    main()
