"""Other ways to find effect modifiers, and the paper's simulation study."""

from . import _experiments, _methods
from ._comparison import run_methods
from ._knockoffs import KnockoffResult, knockoffs
from ._runner import plot_study, run_study, summarize_study

METHODS = tuple(_methods.STANDARD)
EXPERIMENTS = tuple(_experiments.EXPERIMENTS)

__all__ = [
    "EXPERIMENTS",
    "METHODS",
    "KnockoffResult",
    "knockoffs",
    "plot_study",
    "run_methods",
    "run_study",
    "summarize_study",
]
