"""Results as versioned JSON, the format that Python and R share (see docs/reference.md)."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._estimation.inference import Estimate
from .._estimation.tables import TABLE_COLUMNS, typed_table
from .._messages import InputError
from .analysis import AnalysisData
from .result import ResultData

FORMAT = "causalstabsel"
FORMAT_VERSION = 1
_SCORES = ("efp", "q_values", "efp_bound", "stability")
_REQUIRED_KEYS = {
    "study": {"outcome", "treated", "control", "n_input", "n_treated", "n_candidates"},
    "settings": {"target_fdr", "target_fp", "error_control", "n_replays", "seed"},
    "overlap": {"edges", "treated", "control"},
    "versions": {"causalstabsel"},
}


def to_plain(value: Any) -> Any:
    """Lists, dicts, numbers and text. Tables go by column, and NaN becomes None."""
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, pd.DataFrame):
        return {name: to_plain(column.tolist()) for name, column in value.items()}
    if isinstance(value, dict):
        return {name: to_plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else to_plain(value.tolist())
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(found: Any) -> str:
    kind = "analysis" if isinstance(found, AnalysisData) else "result"
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "type": kind}
    return json.dumps(header | to_plain(found), allow_nan=False) + "\n"


def _estimate(data: dict[str, Any]) -> Estimate:
    low, high = data["ci"]
    return Estimate(float(data["estimate"]), float(data["std_error"]), (float(low), float(high)))


def _texts(data: Any) -> list[str]:
    if not isinstance(data, list) or not all(isinstance(item, str) for item in data):
        raise ValueError("a list of names holds something else")
    return data


def _result(data: dict[str, Any]) -> ResultData:
    values = {field.name: data[field.name] for field in fields(ResultData)}
    p, n_points = len(_texts(data["covariates"])), len(data["lambdas"])
    shapes = {**dict.fromkeys(_SCORES, (p,)), "lambdas": (n_points,), "paths": (n_points, p)}
    for name, shape in shapes.items():
        values[name] = np.array(data[name], dtype=float)
        if values[name].shape != shape or not np.isfinite(values[name]).all():
            raise ValueError(f"'{name}' is incomplete")
    for name, keys in _REQUIRED_KEYS.items():
        if not keys <= set(data[name]):
            raise ValueError(f"'{name}' is incomplete")
    values.update(ate=_estimate(data["ate"]), warnings=_texts(data["warnings"]))
    return ResultData(**values)


def _analysis(data: dict[str, Any]) -> AnalysisData:
    tables = {
        name: typed_table(name, {column: data[name][column] for column in columns})
        for name, columns in TABLE_COLUMNS.items()
    }
    return AnalysisData(
        result=_result(data["result"]),
        ate=_estimate(data["ate"]),
        holdout_rows=np.array(data["holdout_rows"], dtype=np.intp),
        warnings=_texts(data["warnings"]),
        **tables,
    )


def from_json(text: str | bytes, source: str) -> ResultData | AnalysisData:
    damaged = f"{source} is damaged or is not a saved causalstabsel result"
    try:
        data = json.loads(text)
        if data["format"] != FORMAT or not data["format_version"] >= 1:
            raise ValueError("its format is another")
        if data["format_version"] <= FORMAT_VERSION:
            return _analysis(data) if data["type"] == "analysis" else _result(data)
    except (KeyError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{damaged} ({reason}). Save it again from the fit.") from None
    raise InputError(
        f"{source} has format version {data['format_version']}, newer than this release reads "
        f"({FORMAT_VERSION}). Upgrade causalstabsel."
    )
