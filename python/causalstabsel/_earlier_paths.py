"""A pickle names the module that held its class, so the modules of past releases still answer."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PACKAGE = __name__.rpartition(".")[0]
# a module that is gone: the public names that it held
_EARLIER = {
    "_analysis": ("Analysis", "load"),
    "_estimator": ("CausalStabSel",),
    "_inference": ("Estimate",),
    "_power": ("power",),
    "_result": ("Result",),
    "_simulation": ("Simulation", "simulate"),
    "_subgroups": ("subgroup_effects",),
    "_workflow": ("aipw_regressions", "aipw_scores", "analyze", "correlated_pairs", "sensitivity"),
}


class _Forwarding(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _EARLIER[self.__name__.rpartition(".")[2]]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(_PACKAGE), name)


def keep_earlier_paths() -> None:
    for module in _EARLIER:
        sys.modules.setdefault(f"{_PACKAGE}.{module}", _Forwarding(f"{_PACKAGE}.{module}"))
