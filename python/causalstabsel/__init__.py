"""Causal stability selection: which covariates modify a treatment's effect?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import compare, datasets, plots
    from ._analysis import Analysis, load
    from ._estimation.inference import Estimate
    from ._estimation.rule import Rule
    from ._estimation.validation import Validation
    from ._estimator import CausalStabSel
    from ._messages import CausalStabSelWarning, InputError
    from ._power import power
    from ._result import Result
    from ._results.files import save_table
    from ._simulation import Simulation, simulate
    from ._subgroups import subgroup_effects
    from ._workflow import aipw_regressions, aipw_scores, analyze, correlated_pairs, sensitivity

__all__ = [
    "Analysis",
    "CausalStabSel",
    "CausalStabSelWarning",
    "Estimate",
    "InputError",
    "Result",
    "Rule",
    "Simulation",
    "Validation",
    "__version__",
    "aipw_regressions",
    "aipw_scores",
    "analyze",
    "compare",
    "correlated_pairs",
    "datasets",
    "load",
    "plots",
    "power",
    "save_table",
    "sensitivity",
    "simulate",
    "subgroup_effects",
]

# Names load on first use, so that importing the package pulls in no heavy library.
_HOMES = {
    "_analysis": ("Analysis", "load"),
    "_estimator": ("CausalStabSel",),
    "_estimation.inference": ("Estimate",),
    "_estimation.rule": ("Rule",),
    "_estimation.validation": ("Validation",),
    "_power": ("power",),
    "_results.files": ("save_table",),
    "_subgroups": ("subgroup_effects",),
    "_messages": ("CausalStabSelWarning", "InputError"),
    "_result": ("Result",),
    "_simulation": ("Simulation", "simulate"),
    "_workflow": ("aipw_regressions", "aipw_scores", "analyze", "correlated_pairs", "sensitivity"),
}


def __getattr__(name: str) -> Any:
    if name in ("compare", "datasets", "plots"):
        return import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
