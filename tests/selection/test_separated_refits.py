"""A modifier of a ratio that leaves an arm with no events is selected, or else is warned of."""

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::causalstabsel.CausalStabSelWarning")
N = 600
KINDS = ["risk", "odds", "count", "hazard", "three arms", "pairs"]


def study(kind, ratio):
    """Treatment multiplies the rate of events by ``ratio`` in the region "east" alone."""
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.normal(size=(N, 3)), columns=["a", "b", "c"])
    X["region"] = rng.choice(["east", "north", "west"], N)
    pair = np.arange(N) // 2
    z = np.arange(N) % 2
    if kind == "pairs":
        X = X.iloc[2 * pair].reset_index(drop=True)
    rate = 0.4 * np.where((X["region"] == "east") & (z == 1), ratio, 1)
    ill = 1 * (rng.random(N) < rate)
    life = rng.exponential(size=N) / np.maximum(rate, 1e-9)
    y, treatment, arguments = {
        "risk": (ill, z, {"scale": "ratio"}),
        "odds": (1 - ill, z, {"scale": "odds_ratio"}),
        "count": (rng.poisson(2 * rate), 1 - z, {"scale": "ratio"}),
        "hazard": (np.minimum(life, 2), z, {"scale": "hazard_ratio", "event": life < 2}),
        "three arms": (ill, z * (1 + pair % 2), {"scale": "ratio", "control": 0}),
        "pairs": (ill, z, {"scale": "odds_ratio", "strata": pair}),
    }[kind]
    return (X, y, treatment), arguments


def fitted(kind, ratio, **changes):
    data, arguments = study(kind, ratio)
    model = css.CausalStabSel(n_pairs=20, n_replays=50, random_state=0, n_jobs=1)
    return model.fit(*data, **arguments | changes).result_


def lost(result):
    return [warning for warning in result.warnings if "little power" in warning]


@pytest.mark.parametrize("kind", KINDS)
def test_an_arm_with_no_events_in_a_subgroup_never_passes_in_silence(kind):
    result = fitted(kind, 0)
    if "region" in result.selected:
        assert lost(result) == []
    else:
        assert "little power for 'region'," in lost(result)[0]
        assert "little power for 'region'," in result.methods()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ratio", [0.4, 1])
def test_a_moderate_or_constant_ratio_draws_no_warning(kind, ratio):
    assert lost(fitted(kind, ratio)) == []


def test_the_warnings_advice_finds_the_modifier():
    assert "'difference'" in lost(fitted("risk", 0))[0]
    result = fitted("risk", 0, scale="difference")
    assert (result.selected, lost(result)) == (["region"], [])


def test_every_table_of_an_analysis_says_why_a_ratio_is_not_estimable(tmp_path):
    data, arguments = study("risk", 0)
    found = css.analyze(*data, **arguments, covariates=["region"], n_pairs=20, random_state=0)
    summary = " ".join(found.summary().split())
    page = found.report(tmp_path / "report.html").read_text()
    east = found.subgroups.query("group == 'east'").iloc[0]
    assert np.isnan(east["estimate"])
    assert "no events" in east["note"]
    assert summary.count(f"region (east). {east['note']}") == 2  # in all and in held-out patients
    assert page.count(f"region (east). {east['note']}") == 2


def test_the_warning_uses_the_covariates_label():
    result = fitted("risk", 0, labels={"region": "Place of birth"})
    assert "little power for 'Place of birth'," in result.methods()
