"""Plots of a fitted model, a ``Result`` or an ``Analysis``.

Each function draws on ``ax`` if given, else on a new pyplot figure, and returns the axes.
"""

from ._output.plots import effect_curve, forest, overlap, q_values, stability_paths

__all__ = ["effect_curve", "forest", "overlap", "q_values", "stability_paths"]
