"""Record what a release writes: ``python tests/compatibility/record.py``, with the R package built.

The folder is named for the version, and is never edited afterwards.
"""

import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import causalstabsel as css
import numpy as np

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from conftest import make_trial  # noqa: E402

QUICK = {"n_pairs": 10, "random_state": 0}
N_PREDICTED = 40
TO_RDS = """
kinds <- '(result|bound|analysis|replication)[.]json$'
for (file in list.files(commandArgs(TRUE), kinds, full.names = TRUE)) {
  saveRDS(causalstabsel::read_result(file), sub('json$', 'rds', file))
}
"""


def studies():
    """By the prefix of its files: the arguments of a study on each scale, and of each kind."""
    X, _, z = make_trial(1200)
    rng = np.random.default_rng(1)
    link = (z * ((X["age"] - 60) / 10 + 0.8 * (X["stage"] == "III"))).to_numpy()
    years, life = rng.uniform(0.5, 2, 1200), rng.exponential(np.exp(-link))
    ill = np.where(rng.logistic(size=1200) < 1.5 * link, "yes", "no")
    timed = {"event": life < 2}
    hazard = {"scale": "hazard_ratio"}
    noise, dose = rng.normal(size=(1200, 2)), z * rng.integers(1, 4, 1200)
    visits = link[:, None] + noise
    visits[::7, 1] = np.nan
    causes = {"event": (life < 2) * (1 + (years < 0.7)), "event_level": 1, "competing": 2}
    grades = np.digitize(2 * link + rng.logistic(size=1200), [-1, 0, 1])
    arms = dose.map({0: "none", 1: "low", 2: "high", 3: "high"})
    chosen = 1 * (rng.logistic(size=1200) < (X["weight"] - 75) / 15)
    observed = X["weight"] / 20 + chosen * (X["age"] - 60) / 8 + noise[:, 1]
    groups = {"disease": ["stage", "marker"], "person": ["age", "female", "weight"]}
    pair = np.arange(1200) // 2
    first_in_pair = z.to_numpy()[2 * pair]
    paired = first_in_pair ^ (np.arange(1200) % 2)
    within_pairs = paired * (X["age"] - 60) / 8 + noise[2 * pair, 0] + noise[:, 1]
    return {
        "": (*make_trial(), {}),
        "risk-": (X, ill, z, {"weights": years}),
        "odds-": (X, ill, z, {"scale": "odds_ratio", "strata": X["site"]}),
        "rate-": (X, rng.poisson(years * np.exp(link)), z, {"scale": "ratio", "exposure": years}),
        "hazard-": (X, np.minimum(life, 2), z, timed | hazard),
        "rmst-": (X, np.minimum(life, 2), z, timed | {"horizon": 1.5}),
        "arms-": (X, link + noise[:, 0], arms, {"control": "none"}),
        "dose-": (X, dose * link + noise[:, 0], dose, {"treatment_type": "dose"}),
        "visits-": (X, visits, z, {}),
        "causes-": (X, np.minimum(life, 2), z, causes | hazard),
        "grades-": (X, grades, z, {"scale": "odds_ratio"}),
        "pooled-": (X, link + noise[:, 0], z, {"strata": X["site"], "labels": {"y": "Pain"}}),
        "cohort-": (X, observed, chosen, {"randomised": False, "population": "treated"}),
        "groups-": (X, link + noise[:, 0], z, {"groups": groups}),
        "pairs-": (X, within_pairs, paired, {"strata": pair}),
    }


def keep(found, path):
    path.with_suffix(".pickle").write_bytes(pickle.dumps(found))
    if hasattr(found, "save"):
        found.save(path.with_suffix(".json"))


def new_patients():
    return make_trial()[0][:N_PREDICTED]


def shown_by(analysis):
    """What an analysis prints and predicts; with several arms, for the last."""
    new, arm = new_patients(), analysis.result.arms["arm"].iloc[-1]
    one = analysis.for_arm(arm) if len(analysis.result.arms) > 1 else analysis
    return {
        "predicted": one.predict(new).tolist(),
        "inside": one.rule.contains(new).tolist(),
        "summary": analysis.summary(),
    }


def main():
    folder = HERE / "released" / css.__version__
    folder.mkdir()
    expected = {}
    for prefix, (X, y, z, arguments) in studies().items():
        analysis = css.analyze(X, y, z, **QUICK, **arguments)
        groups = arguments.pop("groups", None)
        model = css.CausalStabSel(**QUICK, groups=groups).fit(X, y, z, **arguments)
        for name, found in {"model": model, "result": model.result_, "analysis": analysis}.items():
            keep(found, folder / f"{prefix}{name}")
        expected[f"{prefix}analysis"] = shown_by(analysis)
    corrected = css.analyze(*make_trial(), **QUICK, holdout=0, priors={"age": 4})
    keep(corrected, folder / "corrected-analysis")
    expected["corrected-analysis"] = shown_by(corrected)
    replication = css.load(folder / "groups-analysis.json").validate(*make_trial(900))
    keep(replication, folder / "replication")
    keep(css.check_study(*make_trial()), folder / "check")
    (folder / "expected.json").write_text(json.dumps(expected))
    bound = css.CausalStabSel(**QUICK, error_control="bound", base_learner="ridge")
    keep(bound.fit(*make_trial()).result_, folder / "bound")
    keep(css.simulate(n=20, p=3, random_state=0), folder / "simulation")
    methods = ["bh", "causalstabsel"]
    css.compare.run_study(folder / "study", "linear p=50", methods, 1, n_pairs=5, n_jobs=1)
    subprocess.run(["Rscript", "-e", TO_RDS, folder], check=True)
    subprocess.run([sys.executable, HERE / "surface.py", folder / "surface.json"], check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", css.CausalStabSelWarning)
    main()
