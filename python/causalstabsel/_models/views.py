"""One study in each form that a model may need, built on first use."""

from functools import cached_property

from .._inputs.choices import Boosted, Custom, Linear
from .._inputs.columns.table import Table
from .._inputs.settings import Configuration, Settings
from .._numerics.design import Design
from .._numerics.parallel import Workers
from .._study.study import Comparison, Study
from .._types import Array
from .basis import NO_MARKERS, build_design, count_columns, markers_of
from .features import Features, build_features
from .markers import Markers
from .regressors import Boosting, LibraryRegressor, Regressor, Ridge, random_forest


def markers_for(table: Table, configuration: Configuration) -> Markers:
    """The paper's procedure takes every number as it is."""
    return markers_of(table) if configuration.calibrated else NO_MARKERS


class Views:
    def __init__(self, study: Study, settings: Settings, workers: Workers) -> None:
        self.study, self.settings, self.workers = study, settings, workers
        self._designs: dict[bool, Design] = {}

    @property
    def configuration(self) -> Configuration:
        return self.settings.configuration

    def check(self) -> None:
        """Refuse a user's model that cannot take the study's weights."""
        for argument in ("learner", "base_learner", "propensity_model"):
            if isinstance(choice := getattr(self.configuration, argument), Custom):
                self.study.sample.keywords_for(choice.model, argument)

    @cached_property
    def _pairs(self) -> list["Views"]:
        return [
            _PairViews(self, own) for own in self.study.comparisons if own.study is not self.study
        ]

    @property
    def comparisons(self) -> list["Views"]:
        """Those of each of the study's comparisons."""
        return self._pairs or [self]

    @cached_property
    def markers(self) -> Markers:
        return markers_for(self.study.table, self.configuration)

    def record(self) -> dict[str, int]:
        """Their part of ``Result.study``."""
        markers = self.markers if self.configuration.curved_selector else NO_MARKERS
        return {"n_skewed": len(markers.scores), "n_spiked": len(markers.spikes)}

    def design(self, curved: bool) -> Design:
        if curved not in self._designs:
            self._designs[curved] = build_design(
                self.study.table, curved, self.workers, self.markers if curved else NO_MARKERS
            )
        return self._designs[curved]

    @property
    def learner_design(self) -> Design:
        """The design of the built-in outcome and censoring models."""
        return self.design(self.configuration.curved_learner)

    @cached_property
    def propensity_design(self) -> Design:
        """The same, but with a user's imputations."""
        if self.study.completed is None:
            return self.learner_design
        table, curved = self.study.completed, self.configuration.curved_learner
        markers = markers_for(table, self.configuration) if curved else NO_MARKERS
        return build_design(table, curved, self.workers, markers)

    @property
    def selector_design(self) -> Design:
        """The design of a lasso selector, and of the model that the replays are drawn from."""
        return self.design(self.configuration.curved_selector)

    @cached_property
    def n_columns(self) -> int:
        """The width of the widest design, known before any is built."""
        curved = self.configuration.curved_learner or self.configuration.curved_selector
        return count_columns(self.study.table, curved) + (self.markers.n_columns if curved else 0)

    @property
    def n_joint_columns(self) -> int:
        """The same with a copy for each comparison, as the selector has it."""
        return 1 + (self.n_columns - 1) * len(self.study.comparisons)

    @cached_property
    def features(self) -> Features:
        return build_features(self.study.table)

    @cached_property
    def standardised(self) -> Features:
        return self.features.standardised()

    @cached_property
    def binned(self) -> Array:
        return self.features.binned().matrix

    @cached_property
    def regressor(self) -> Regressor:
        sample = self.study.sample
        match self.configuration.base_learner:
            case Linear():
                return Ridge(self.learner_design.matrix, sample)
            case Boosted():
                return Boosting(self.binned, sample)
            case Custom(model):
                return LibraryRegressor(model, self.standardised.matrix, sample)
        return LibraryRegressor(random_forest(), self.standardised.matrix, sample)


class _PairViews(Views):
    """Its designs are rows of the whole study's, so a column means the same for every arm."""

    def __init__(self, whole: Views, comparison: Comparison) -> None:
        super().__init__(comparison.study, whole.settings, whole.workers)
        self.markers = whole.markers
        for curved in {self.configuration.curved_learner, self.configuration.curved_selector}:
            design = whole.design(curved)
            self._designs[curved] = Design(design.matrix[comparison.rows], design.groups)
