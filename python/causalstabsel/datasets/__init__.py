"""Bundled data."""

from dataclasses import dataclass
from importlib import resources

import pandas as pd

__all__ = ["Dataset", "load_birthweight"]


@dataclass(frozen=True)
class Dataset:
    """A study, ready for ``CausalStabSel().fit(data.X, data.y, data.treatment)``."""

    X: pd.DataFrame
    y: pd.Series
    treatment: pd.Series

    @property
    def frame(self) -> pd.DataFrame:
        """Outcome, treatment and covariates in one frame."""
        return pd.concat([self.y, self.treatment, self.X], axis=1)


def load_birthweight() -> Dataset:
    """Maternal smoking and birthweight in 4,642 Pennsylvania births.

    The outcome ``bweight`` is in grams, and the treatment ``mbsmoke`` is 1 if the mother smoked
    in pregnancy. The 15 baseline covariates:

    ==============  ============================================
    mage, fage      mother's and father's age, in years
    medu, fedu      their years of education
    mrace, frace    1 if white
    mhisp, fhisp    1 if Hispanic
    mmarried        1 if the mother is married
    foreign         1 if the mother was born abroad
    alcohol         1 if she drank alcohol in pregnancy
    deadkids        1 if an earlier newborn died
    fbaby           1 if this is her first baby
    order           birth order
    monthslb        months since her last birth (0 for a first)
    ==============  ============================================

    The data are from M. D. Cattaneo (2010), "Efficient semiparametric estimation of multi-valued
    treatment effects under ignorability", Journal of Econometrics 155(2), 138-154, in the excerpt
    ``cataneo2.csv`` that statsmodels distributes. Left out are ``msmoke`` and ``lbweight``, which
    restate the treatment and the outcome, and the birth month and prenatal-care columns, which
    are settled after the pregnancy has begun.
    """
    with resources.files(__name__).joinpath("birthweight.csv").open() as stream:
        frame = pd.read_csv(stream)
    return Dataset(frame.drop(columns=["bweight", "mbsmoke"]), frame["bweight"], frame["mbsmoke"])
