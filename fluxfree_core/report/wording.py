"""The items of a problem in words, for its tables and its pictures."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..errors import show_point
from ..mesh.simplices import Mesh
from ..physics.places import cells_of, faces_of
from ..problem.statement import Load, Output, Place, Spin, Spring, Support

Units = Mapping[str, str]
"""The names of the units of "length", "force", "stress" and "mass". Empty where the case states none."""

_ON_CELLS = ("body", "gravity", "temperature")
_ON_FACES = ("boundary_mean", "flow_rate", "reaction", "total_inflow", "opening", "reaction_moment", "mean_rotation")
_LOAD_NAMES = {"body": ("source", "body force"), "traction": ("flux", "traction"), "transfer": ("ambient",) * 2}
_LOAD_UNITS = {"force": "force", "bearing": "force", "pressure": "stress", "traction": "stress"}
# For a scalar unknown, and for a vector.
_OUTPUT_NAMES = {
    "boundary_mean": ("mean value", "mean displacement"),
    "region_mean": ("mean value", "mean displacement"),
    "reaction": ("conducted inflow", "reaction"),
    "region_rotation": ("mean rotation",) * 2,
    "compliance": ("work of the loads",) * 2,
    "opening": ("mean opening",) * 2,
    "collapse_load": ("factor on the loads at collapse",) * 2,
}
_MEASURES = {
    "component": "",
    "von_mises": ", von Mises",
    "max_principal": ", largest principal",
    "min_principal": ", least principal",
}


def acts_on_cells(load: Load) -> bool:
    return load.kind in _ON_CELLS


def is_taken_on_faces(output: Output) -> bool:
    return output.kind in _ON_FACES or bool(output.gauge and output.gauge.on_boundary)


def place_words(place: Place) -> str:
    names = ", ".join(name.partition(":")[0] if name.startswith("patch:") else name for name in place.names)
    condition = "" if place.where is None else f"where {place.where}"
    return f"{names} {condition}".strip() or "whole part"


def support_words(supports: Sequence[Support]) -> str:
    """Such as "x, y held"."""
    words = ["normal" if isinstance(own.direction, str) else _direction(own.direction) or "value" for own in supports]
    return f"{', '.join(words)} {'prescribed' if any(support.value for support in supports) else 'held'}"


def spring_words(spring: Spring, units: Units) -> str:
    """Such as "spring 50 MPa/mm" or "spring, normal 50, tangential 10"."""
    unit = f" {units['stress']}/{units['length']}" if units else ""
    if spring.normal == spring.tangential:
        return f"spring {spring.normal:g}{unit}"
    named = {"normal": spring.normal, "tangential": spring.tangential}
    return ", ".join(["spring", *(f"{name} {value:g}{unit}" for name, value in named.items() if value)])


def _spin_words(spin: Spin) -> str:
    axis = f"{_direction(spin.axis)} through " if len(spin.through) == 3 or not spin.axis[2] else ""
    return f"spin {spin.rate:g} rad/s about {axis}{show_point(spin.through)}"


def load_words(load: Load, mesh: Mesh, units: Units) -> str:
    """Its kind and its size, such as "force (0, -2000) N" or "pressure 0 to 1.5 MPa"."""
    if load.heat is not None:
        return "solved temperature"
    if load.spin is not None:
        return _spin_words(load.spin) + " (fixed)" * load.fixed
    simplices = (
        mesh.cells[cells_of(load.place, mesh)] if acts_on_cells(load) else mesh.faces[faces_of(load.place, mesh)]
    )
    corners = mesh.points[simplices]
    # Just inside the corners: a load may jump at the rim of its place.
    points = (corners + 1e-9 * (corners.mean(axis=1, keepdims=True) - corners)).reshape(-1, mesh.dimension)
    values = np.stack([np.broadcast_to(value(points), len(points)) for value in load.values], axis=1)
    values = values * load.direction if load.direction else values
    size = np.abs(values).max()
    if np.ptp(values, axis=0).max() <= 1e-12 * size:
        amount = figures(values[0], size)
    elif values.shape[1] == 1:
        amount = f"{figures(values.min(axis=0), size, 3)} to {figures(values.max(axis=0), size, 3)}"
    else:
        amount = f"up to {figures(np.linalg.norm(values, axis=1).max(keepdims=True), size, 3)}"
    name = _LOAD_NAMES.get(load.kind, (load.kind,) * 2)[values.shape[1] > 1]
    is_moment = load.kind == "moment" and units
    unit = f"{units['force']} {units['length']}" if is_moment else units.get(_LOAD_UNITS.get(load.kind, ""), "")
    words = f"{name} {amount} {unit}".strip() + (f" at {show_point(load.at)}" if load.at else "")
    return words + f", transfer {load.coefficient:g}" * (load.kind == "transfer") + " (fixed)" * load.fixed


def output_words(output: Output, is_flow: bool = False) -> str:
    """What it is, such as "mean displacement along -y" or "mean stress xy"."""
    name = _OUTPUT_NAMES.get(output.kind, (output.kind.replace("_", " "),) * 2)[len(output.weights) != 1]
    name = name.replace("displacement", "velocity") if is_flow else name
    if output.tip is not None:
        mode = f" of mode {'I' * output.tip.mode}" * (output.kind == "stress_intensity")
        return f"{name}{mode} at the tip {show_point(output.tip.point)}"
    if len(output.weights) == 9:
        first, second = divmod(int(np.flatnonzero(output.weights)[0]), 3)
        name += f" {'xyz'[first]}{'xyz'[second]}"
    elif output.kind == "reaction_moment":
        through = show_point(output.about) if output.about else "its centroid"
        name += f" about {_direction(output.weights)} through {through}"
    elif output.kind in ("mean_rotation", "region_rotation"):
        name += f" about {_direction(output.weights)}"
    elif along := _direction(output.weights):
        name += f" along {along}"
    if (gauge := output.gauge) is not None:
        name += _MEASURES[gauge.measure] + (f", where {gauge.where}" if gauge.where else "")
        name += f", over a gauge of radius {gauge.radius:g}" if gauge.radius else ""
        name += f" at {show_point(np.array(gauge.centre))}" if gauge.centre else ""
    return name


def figures(values: Floats, gross: float = 0.0, digits: int = 5) -> str:
    """A number or a vector, to that many digits of its largest component. Round-off against `gross` is 0."""
    largest = max(float(np.abs(values).max()), 1e-4 * gross)
    if not 0 < largest < np.inf:
        return "0" if len(values) == 1 else f"({', '.join('0' * len(values))})"
    rounded = np.round(values, digits - 1 - int(np.floor(np.log10(largest)))) + 0.0
    texts = [f"{value:.7g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-") for value in rounded]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


def _direction(vector: Sequence[float]) -> str:
    """Empty for a scalar."""
    if len(vector) < 2:
        return ""
    if len(axes := np.flatnonzero(vector)) == 1:
        return "-" * (vector[axes[0]] < 0) + "xyz"[axes[0]]
    return f"({', '.join(f'{value:.3g}' for value in vector)})"
