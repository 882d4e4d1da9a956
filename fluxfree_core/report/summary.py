"""The contents of `summary.json`, from which every table, plot of convergence and verdict is made."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..mesh.shape import shape_distance
from ..physics.analysis import Analysis, Interval, relative
from ..problem.statement import Output
from ..settings import AdaptSettings

FORMAT = 1
MAIN_RUN = "adaptive"  # the case's own rule; each compared rule goes by its name

Record = dict[str, Any]
"""A JSON object: the summary, one of its runs, or one of their passes. See docs/reference/results.md."""


def new_summary(
    title: str, settings: AdaptSettings, notes: Iterable[str], units: Mapping[str, str] | None = None
) -> Record:
    return {
        "format": FORMAT,
        "title": title,
        "tolerance": settings.tolerance,
        "goal": settings.goal,
        "max_passes": settings.max_passes,
        **({"units": dict(units)} if units else {}),
        "notes": list(dict.fromkeys(notes)),
        "runs": {MAIN_RUN: new_run(settings.rule)},
    }


def new_run(rule: str) -> Record:
    return {"rule": rule, "status": "running", "reason": "", "passes": []}


def pass_record(analysis: Analysis, mesh_seconds: float, outputs: Iterable[Output] = ()) -> Record:
    """`outputs` are those of the problem, which know their units."""
    units = {output.name: output.unit for output in outputs}
    return as_json(
        {
            "dofs": analysis.dofs,
            "cells": len(analysis.mesh.cells),
            "energy": analysis.energy,
            "norm": analysis.norm,
            "quantity": analysis.quantity,
            "upper": analysis.upper,
            "lower": analysis.lower,
            "error": analysis.error,
            "error_range": analysis.error_range,
            "kind": analysis.kind,
            "equilibrium_defect": analysis.equilibrium_defect,
            "geometry_error": analysis.geometry_error,
            "shape_distance": shape_distance(analysis.mesh),
            "measure": analysis.refinement.measure,
            "outputs": {
                name: _output_record(interval, units.get(name.rpartition("@")[0] if analysis.envelopes else name))
                for name, interval in analysis.outputs.items()
            },
            "also_bounded": {name: pair for name, pair in analysis.also_bounded.items() if np.isfinite(pair).all()},
            **({"envelope": analysis.envelopes} if analysis.envelopes else {}),
            "seconds": {"mesh": mesh_seconds, **analysis.seconds},
            "notes": analysis.notes,
            "details": analysis.details,
        }
    )


def _output_record(interval: Interval, unit: str | None) -> Record:
    record: Record = {key: getattr(interval, key) for key in ("value", "lower", "upper", "kind", "geometry_error")}
    if unit:
        record["unit"] = unit
    if interval.limit is not None:
        record |= {"limit": interval.limit, "limit_verdict": interval.limit_verdict}
    if any(interval.allowance):
        record["allowance"] = interval.allowance
    return record | dict(interval.details)


def as_json(value: Any) -> Any:
    """Plain lists, dictionaries and numbers. JSON has no infinity, so a bound that is not finite is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(record: Record) -> str:
    return json.dumps(as_json(record), indent=1, allow_nan=False) + "\n"


def main_passes(summary: Record) -> list[Record]:
    return summary["runs"][MAIN_RUN]["passes"]


def governing(record: Record, name: str | None) -> str:
    """The key of an output in a pass: with load cases, under the one that governs it. Empty for no name."""
    envelope = record.get("envelope", {}).get(name)
    return (name or "") if envelope is None else f"{name}@{envelope['governing']}"


def leading_outputs(record: Record) -> list[str]:
    """The keys of a pass's outputs. With load cases, one for each output."""
    return [f"{name}@{one['governing']}" for name, one in record.get("envelope", {}).items()] or list(record["outputs"])


def norm_of(record: Record) -> float | None:
    """What a pass's relative figures are over. A pass stored without a `norm` used the root of its energy."""
    if record.get("norm") is not None:
        return record["norm"]
    return None if record["energy"] is None else math.sqrt(max(record["energy"], 0.0))


def percent_of_norm(record: Record, key: str) -> float | None:
    """A pass's figure in percent of the solution's norm; None if either is missing or the norm is 0."""
    norm = norm_of(record)
    return None if record[key] is None or norm is None else as_json(100 * relative(record[key], norm))


def effectivity(record: Record, key: str = "upper") -> float | None:
    """A bound over the true error, where that is known and is more than round-off."""
    if record[key] is None or not record["error"]:
        return None
    share = percent_of_norm(record, "error")
    return None if share is not None and share < 1e-8 else record[key] / record["error"]


def fitted_slope(dofs: Any, values: Any) -> float | None:
    """The slope on log-log axes, fitted to the later half of the passes, where the rate has settled."""
    pairs = [(count, value) for count, value in zip(dofs, values, strict=True) if value and value > 0]
    x, y = np.log(np.array(pairs[-max(3, (len(pairs) + 1) // 2) :], dtype=float).reshape(-1, 2)).T
    return float(np.polyfit(x, y, 1)[0]) if len(x) > 1 and np.ptp(x) > 0.1 else None
