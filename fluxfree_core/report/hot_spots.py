"""The places that the pictures of a result mark: where an output has a gauge, and where the stress peaks."""

from dataclasses import dataclass, replace
from string import ascii_uppercase
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..errors import show_point
from ..mesh.lagrange import lattice
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh
from ..physics.analysis import Fields
from .summary import Record
from .tables import output_interval
from .text import near
from .verdict import KIND_WORDS, estimate_of, unit_of

MOST_SPOTS = 12


@dataclass(frozen=True, eq=False)
class Spot:
    kind: Literal["gauge", "singular", "computed"]
    name: str
    point: Floats  # (d,)
    figure: str  # the stress there, as text
    claim: str  # what that figure is worth
    radius: float | None = None  # of the gauge
    point_value: str = ""
    place: str = ""  # the point, with the digits that mean something
    reach: float = 0.0  # of its close-up
    letter: str = ""  # its mark in the pictures


def hot_spots(record: Record, mesh: Mesh, fields: Fields, unit: str = "") -> list[Spot]:
    """The gauges of a pass's outputs, their runners-up, and the singular places.

    Where no output has searched for the peak, the largest computed stress stands in for it.
    """
    # Of several load cases, the pictures show one.
    shown = record.get("details", {}).get("shown_load_case")
    outputs = {name: own for name, own in record["outputs"].items() if shown is None or name.endswith(f"@{shown}")}
    spots = [_gauge(name, output) for name, output in outputs.items() if output.get("location")]
    if fields.shown == "von_mises" and not any("singular" in output for output in outputs.values()):
        spots += _largest_computed(mesh, fields, unit)
    for name, output in outputs.items():
        others = enumerate(output.get("runners_up") or (), 1)
        spots += [_gauge(f"{name}, runner-up {n}", {"unit": output.get("unit")} | other) for n, other in others]
    places = [place for output in outputs.values() for place in output.get("singular") or ()]
    points = dict.fromkeys(tuple(place["location"] if isinstance(place, dict) else place) for place in places)
    spots += [Spot("singular", "singular", np.array(point), "no finite stress", "round it") for point in points]
    lettered = zip(spots[:MOST_SPOTS], ascii_uppercase, strict=False)
    return [
        replace(spot, letter=letter, place=_place(spot, mesh), reach=_reach(spot, mesh, fields.nodal[fields.shown]))
        for spot, letter in lettered
    ]


def nearest_node(mesh: Mesh, point: Floats) -> tuple[int, int]:
    """The cell, and the quadratic node in it, that is nearest to a point."""
    distances = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - point, axis=1) - mesh.sizes
    cells = np.argsort(distances)[:200]
    nodes = cell_positions(mesh, mesh.curves, cells, lattice(mesh.dimension, 2))
    row, node = divmod(int(np.linalg.norm(nodes - point, axis=2).argmin()), nodes.shape[1])
    return int(cells[row]), node


def _place(spot: Spot, mesh: Mesh) -> str:
    precision = min(mesh.extent / 1000, (spot.radius or np.inf) / 2)
    return show_point(spot.point.round(-int(np.floor(np.log10(precision)))))


def _reach(spot: Spot, mesh: Mesh, values: Floats) -> float:
    """Far enough to see the stress (c, a) fall away round the spot."""
    lower = values.max(axis=1) < 0.6 * values[nearest_node(mesh, spot.point)]
    distance = np.linalg.norm(mesh.points[mesh.cells[lower]].mean(axis=1) - spot.point, axis=1).min(initial=np.inf)
    least = 5 * spot.radius if spot.radius else 0.01 * mesh.extent
    return float(min(max(2.5 * distance, least), 0.1 * mesh.extent))


def _gauge(name: str, output: Record) -> Spot:
    output, unit = {"geometry_error": None} | output, unit_of(output)
    return Spot(
        kind="gauge",
        name=name,
        point=np.array(output["location"], dtype=float),
        figure=output_interval(output) + unit,
        claim=KIND_WORDS[output["kind"]] + " for the meshed shape" * bool(output["geometry_error"]),
        radius=output.get("radius"),
        point_value="" if output.get("point_value") is None else estimate_of(output, "point_value") + unit,
    )


def _largest_computed(mesh: Mesh, fields: Fields, unit: str) -> list[Spot]:
    """Nothing where the stress is even: its largest value would be at a place that round-off chose."""
    values = np.nan_to_num(fields.nodal[fields.shown])
    cell, node = divmod(int(values.argmax()), values.shape[1])
    if not values[cell, node] > 1.001 * np.median(values):
        return []
    point = cell_positions(mesh, mesh.curves, np.array([cell]), lattice(mesh.dimension, 2))[0, node]
    figure = f"about {near(values[cell, node])} {unit}".strip()
    return [Spot("computed", "largest computed stress", point, figure, KIND_WORDS["estimate"])]
