"""Speed and memory, each as a ratio to a peer or a yardstick in the same run. For Linux.

The peer is the authors' causalstabsel 0.1.0, which goes in an environment of its own. Every
figure comes from a fresh process held to its cores, and is the median of warm repeats.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from causalstabsel import simulate

HERE = Path(__file__).parent
BOUND = {"error_control": "bound"}


class Bench:
    def __init__(self, scratch: Path, peer: Path) -> None:
        self.scratch, self.peer = scratch, peer

    def data(self, setting: str, **design: Any) -> None:
        d = simulate(setting, random_state=0, **design)
        np.savez(self.scratch / "data.npz", X=d.X, y=d.y, treatment=d.treatment)

    def run(
        self,
        who: str,
        cores: int = 2,
        repeats: int = 4,
        propensity: float | None = None,
        cache: Path | None = None,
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
            "options": options | {"n_jobs": cores},
        }
        python = self.peer / "bin/python" if who == "peer" else sys.executable
        allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
        command = ["taskset", "-c", allowed, python, HERE / "time_fit.py", json.dumps(request)]
        env = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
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
    for cores in (1, 2):
        theirs = bench.run("peer", cores, repeats=cores)  # on two cores, once to start its pool
        ours = bench.run("ours", cores, 2, 0.5, base_learner="xgboost", **BOUND)
        faster(f"Bound, XGBoost, {cores} core(s), against the authors'", ours, theirs)
        ours = bench.run("ours", cores, 10)
        faster(f"Default, {cores} core(s), against the authors' default", ours, theirs)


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
    parts = {part.__name__: part for part in (peer, small, tall, wide, bridge)}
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
