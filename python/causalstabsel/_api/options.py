"""Calls that take the arguments of ``CausalStabSel`` and of its ``fit`` together.

``check_study`` shows how such a call is read.
"""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import pandas as pd

from .._inputs.arguments import EARLIER_NOTES, ROW_NUMBERS, STUDY_ARGUMENTS
from .._inputs.settings import Settings, check_settings
from .._messages import InputError, listing
from .._output.readings import readings_text
from .._study.study import Study
from .estimator import CausalStabSel
from .procedure import check_fit, readings_table
from .reading import read_study

# Code: how like a known argument an unknown one must be, from 0 to 1, for the error to name it.
_LEAST_SIMILARITY = 0.8


def read_settings(options: dict[str, Any]) -> Settings:
    """The settings among ``options``, which may also hold arguments of ``fit``."""
    defaults = CausalStabSel().get_params()
    known = [*defaults, *STUDY_ARGUMENTS]
    if unknown := [name for name in options if name not in {*known, EARLIER_NOTES, ROW_NUMBERS}]:
        advice = "Check the spelling."
        if alike := get_close_matches(unknown[0], known, 1, _LEAST_SIMILARITY):
            advice += f" The nearest is `{alike[0]}`."
        if "adjustment" in unknown:
            advice = "For the analysis plan's model, call `subgroup_effects` and `save_table`."
        raise InputError(f"Unknown argument {listing(unknown)}. {advice}")
    return check_settings(defaults | options)


def read_call(X: Any, y: Any, treatment: Any, options: dict[str, Any]) -> tuple[Study, Settings]:
    settings = read_settings(options)
    return read_study(X, y, treatment, **options), settings


@dataclass(frozen=True, eq=False, repr=False)
class StudyCheck:
    """What ``check_study`` found. Print it to see the table.

    Attributes
    ----------
    readings : DataFrame
        A row for each ``aspect`` of each ``input``, with its ``reading``. The ``basis`` is
        "declared", "recognised", "observed" or "guessed". A row that is ``guessed`` has a
        ``warning``, which says how to settle it. A fit keeps the same table as ``readings``.
    warnings : list of str
        Every warning about the data that a fit would give before it starts.
    """

    readings: pd.DataFrame
    warnings: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A copy of ``readings``.

        Examples
        --------
        >>> import causalstabsel as css
        >>> trial = css.simulate(n=600, p=5, n_modifiers=1, snr=4, random_state=0)
        >>> check = css.check_study(trial.X, trial.y, trial.treatment)
        >>> "basis" in check.to_frame()
        True
        """
        return self.readings.copy()

    def summary(self) -> str:
        """The table and the warnings, as text.

        Examples
        --------
        >>> import causalstabsel as css
        >>> trial = css.simulate(n=600, p=5, n_modifiers=1, snr=4, random_state=0)
        >>> check = css.check_study(trial.X, trial.y, trial.treatment)
        >>> text = check.summary()
        """
        return readings_text(self.readings, self.warnings)

    def __repr__(self) -> str:
        return self.summary()


def check_study(X: Any, y: Any, treatment: Any, **study: Any) -> StudyCheck:
    """Show how each input of a fit will be read, and which readings are guesses. Nothing is fitted.

    Data that a fit would refuse are refused here, with the same message. Warnings are part of what
    is returned, and are not raised.

    Parameters
    ----------
    X, y, treatment
        As in ``CausalStabSel.fit``.
    **study
        Any argument of ``CausalStabSel`` or of its ``fit``.

    Returns
    -------
    StudyCheck
        It prints as a table, which it holds as the frame ``readings``.

    Examples
    --------
    >>> from causalstabsel import check_study, simulate
    >>> data = simulate(p=5, n_modifiers=1, n_prognostic=1, random_state=0)
    >>> bool(check_study(data.X, data.y, data.treatment).readings["guessed"].any())
    False
    """
    found, settings = read_call(X, y, treatment, study)
    check_fit(found, settings)
    return StudyCheck(readings_table(found), list(found.notes))
