"""HTML views. Templates escape every value, and plots are embedded as images."""

import base64
import io
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jinja2

from .._results.analysis import AnalysisData, selection_of
from . import plots
from .methods_text import methods_paragraph
from .summary import as_text, facts, leading_rows, verdict

_MOST_CURVES = 8


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("causalstabsel._output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["as_text"] = as_text
    return environment


def _image(draw: Callable[..., Any]) -> str:
    """Draw outside pyplot, so that the user's figures and backend are left alone."""
    from matplotlib.figure import Figure

    figure: Any = Figure(layout="constrained")
    figure.fits_its_content = True
    draw(ax=figure.add_subplot())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _context(found: Any) -> dict[str, Any]:
    result = selection_of(found)
    return {
        "result": result,
        "analysis": found if isinstance(found, AnalysisData) else None,
        "facts": facts(found),
        "verdict": verdict(result),
        "leading": leading_rows(result),
        "warnings": found.warnings,
    }


def render_notebook(found: Any) -> str:
    return _environment().get_template("notebook.html").render(_context(found))


def render_report(found: Any, title: str) -> str:
    drawings: list[Callable[..., Any]] = [plots.q_values, plots.stability_paths, plots.overlap]
    curves = {}
    if isinstance(found, AnalysisData) and len(found.subgroups):
        drawings.append(plots.forest)
        for name in found.subgroups["covariate"].unique()[:_MOST_CURVES]:
            curves[name] = _image(partial(plots.effect_curve, found, name))
    images = {draw.__name__: _image(partial(draw, found)) for draw in drawings}
    extra = {
        "title": title,
        "images": images,
        "curves": curves,
        "methods": methods_paragraph(found),
    }
    return _environment().get_template("report.html").render(_context(found) | extra)
