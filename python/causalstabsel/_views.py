"""One study in each form that a model may need, built on first use."""

from functools import cached_property

from ._design import Design, build_design
from ._features import Features, build_features
from ._parallel import Workers
from ._regressors import BinnedData, Boosting, LibraryRegressor, Regressor, Ridge, random_forest
from ._settings import LINEAR_LEARNERS, Settings, is_one_of
from ._study import Study


class Views:
    def __init__(self, study: Study, settings: Settings, workers: Workers) -> None:
        self.study, self.settings, self.workers = study, settings, workers
        self._designs: dict[bool, Design] = {}

    def design(self, curved: bool) -> Design:
        if curved not in self._designs:
            self._designs[curved] = build_design(self.study.table, curved, self.workers)
        return self._designs[curved]

    @property
    def learner_design(self) -> Design:
        """The design of the built-in outcome, propensity and censoring models."""
        return self.design(curved=not is_one_of(self.settings.base_learner, ("ridge",)))

    @property
    def selector_design(self) -> Design:
        """The design of a lasso selector, and of the model that the replays are drawn from."""
        return self.design(not is_one_of(self.settings.selector, ("lasso", "adaptive_lasso")))

    @cached_property
    def features(self) -> Features:
        return build_features(self.study.table)

    @cached_property
    def standardised(self) -> Features:
        return self.features.standardised()

    @cached_property
    def binned(self) -> BinnedData:
        return BinnedData(self.features.binned().matrix)

    @cached_property
    def regressor(self) -> Regressor:
        base = self.settings.base_learner
        if is_one_of(base, LINEAR_LEARNERS):
            return Ridge(self.learner_design.matrix)
        if is_one_of(base, ("xgboost",)):
            return Boosting(self.binned)
        model = random_forest() if is_one_of(base, ("forest",)) else base
        return LibraryRegressor(model, self.standardised.matrix)
