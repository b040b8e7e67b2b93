"""The subgroup table's test for trend, against glm and coxph."""

import json

import causalstabsel as css
import numpy as np
import pandas as pd
import pytest
from scipy import special

MODELS = """
library(survival); d <- read.csv(commandArgs(TRUE))
z <- function(fit, term) { table <- coef(summary(fit)); table[term, ncol(table) - 1] }
found <- sapply(c("age", "stage"), simplify = FALSE, function(name) {
  d$x <- d[[name]]; right <- function(left) as.formula(paste(left, "~ z * x + age + stage"))
  list(
    y = z(glm(right("y"), data = d), "z:x"), ill = z(glm(right("ill"), binomial, d), "z:x"),
    count = z(glm(right("count"), poisson, d, offset = log(years)), "z:x"),
    time = z(coxph(right("Surv(time, died)"), d), "z:x")
  )
})
cat(jsonlite::toJSON(found, auto_unbox = TRUE))
"""


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(0), 2000
    d = pd.DataFrame({"age": rng.normal(60, 10, n), "stage": rng.integers(4, size=n)})
    d = d.assign(z=rng.integers(2, size=n), years=rng.uniform(0.5, 2, n))
    link = 0.03 * (d.age - 60) + d.z * (0.012 * (d.age - 60) + 0.1 * d.stage - 0.4)
    life = rng.exponential(np.exp(-link))
    d = d.assign(y=link + rng.normal(size=n), ill=1 * (rng.random(n) < special.expit(link)))
    d = d.assign(count=rng.poisson(d.years * np.exp(link)))
    return d.assign(time=np.minimum(life, 2), died=1 * (life < 2))


def table_of(frame, outcome, **arguments):
    X = frame[["age"]].assign(stage=pd.Categorical(frame["stage"], ordered=True))
    X = X.assign(site=np.array(list("abc"))[frame.index % 3], flag=frame.index % 2)
    table = css.subgroup_effects(X, frame[outcome], frame["z"], random_state=0, **arguments)
    return table.drop_duplicates("covariate").set_index("covariate")


def test_trends_match_glm_and_coxph(frame, rscript, tmp_path):
    frame.to_csv(tmp_path / "d.csv", index=False)
    theirs = json.loads(rscript("-e", MODELS, tmp_path / "d.csv"))
    for outcome, arguments in {
        "y": {},
        "ill": {"scale": "odds_ratio"},
        "count": {"scale": "ratio", "exposure": frame["years"]},
        "time": {"scale": "hazard_ratio", "event": frame["died"]},
    }.items():
        ours = table_of(frame, outcome, **arguments)[
            "ratio_p_trend" if arguments else "difference_p_trend"
        ]
        for name, own in theirs.items():
            assert -special.ndtri(ours[name] / 2) == pytest.approx(abs(own[outcome]), abs=0.3)


def test_only_what_has_an_order_has_a_trend_and_cuts_do_not_move_it(frame):
    trends = table_of(frame, "y")["difference_p_trend"]
    assert list(trends.dropna().index) == ["age", "stage", "(baseline)"]
    assert table_of(frame, "y", cuts={"age": [50]})["difference_p_trend"]["age"] == trends["age"]


def test_a_trend_in_a_difference_of_rates_follows_its_groups(frame):
    rng = np.random.default_rng(1)
    rates = {"level": 1 + 0 * frame["z"], "sloping": 1 + 0.3 * frame["z"] * frame["stage"]}
    counts = frame.assign(**{k: rng.poisson(frame["years"] * own) for k, own in rates.items()})
    level, sloping = (
        table_of(counts, name, scale="ratio", exposure=frame["years"])["difference_p_trend"][
            "stage"
        ]
        for name in rates
    )
    assert sloping < 1e-6 < 0.02 < level
