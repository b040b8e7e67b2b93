"""Causal stability selection: which covariates modify a treatment's effect?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import compare, datasets, plots
    from ._analysis import Analysis, load
    from ._estimation.inference import Estimate
    from ._estimator import CausalStabSel
    from ._messages import CausalStabSelWarning, InputError
    from ._result import Result
    from ._simulation import Simulation, simulate
    from ._workflow import aipw_regressions, aipw_scores, analyze, correlated_pairs, sensitivity

__all__ = [
    "Analysis",
    "CausalStabSel",
    "CausalStabSelWarning",
    "Estimate",
    "InputError",
    "Result",
    "Simulation",
    "__version__",
    "aipw_regressions",
    "aipw_scores",
    "analyze",
    "compare",
    "correlated_pairs",
    "datasets",
    "load",
    "plots",
    "sensitivity",
    "simulate",
]

# Names load on first use, so that importing the package pulls in no heavy library.
_HOMES = {
    "_analysis": ("Analysis", "load"),
    "_estimator": ("CausalStabSel",),
    "_estimation.inference": ("Estimate",),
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
