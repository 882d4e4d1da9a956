"""Reads CAD files and scripts into a model with names."""

import re
from pathlib import Path

import gmsh
import numpy as np

from .confinement import read_only
from .model import Model, Parts, number_the_rest
from .script import forget_script, run_script
from .wire import Array, Message, RefusalError

FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep"}
WORDS = {2: "surface", 3: "solid"}


def read_cad(request: Message) -> Model:
    path = Path(request["file"])
    if request["script"]:
        script = run_script(path, request["linked"])
        model = _named_model(path, request["dimension"])
        if request["patches"] and not model.is_occ():
            model = _rebuilt_for_cutting(path, request["linked"], model)
        model.notes += script.notes
        for dimension, tag in gmsh.model.getPhysicalGroups():
            name = gmsh.model.getPhysicalName(dimension, tag)
            model.groups.append((dimension, name or str(tag), tag if name and dimension in script.numbered else 0))
        if gmsh.option.getNumber("Mesh.ScalingFactor") != 1:
            model.notes.append(f"Mesh.ScalingFactor in {path.name} is ignored: use geometry.scale.")
        _forget_mesh_settings()
        if not model.is_occ():
            _bring_near(model)
    else:
        _import(path, request["dimension"])
        model = _named_model(path, request["dimension"])
        model.notes.append(_size_note(path, model, request["scale"]))
    if len(model.body) > 1 and model.is_occ():
        _fuse(model)
    number_the_rest(model.regions, model.body)
    number_the_rest(model.boundaries, model.outer_sides())
    return model


def _import(path: Path, dimension: int | None) -> None:
    """In millimetres, which is OpenCASCADE's own unit."""
    try:
        gmsh.model.occ.importShapes(str(path), format=FORMATS[path.suffix.lower()])
    except Exception as error:
        raise RefusalError(f"{path.name} is damaged, or not of this format ({error})", "Export it again.") from error
    gmsh.model.occ.synchronize()
    faces = gmsh.model.getEntities(2)
    if (
        faces
        and not gmsh.model.getEntities(3)
        and dimension != 2
        and not _is_plane(Model(2, [tag for _, tag in faces]))
    ):
        gmsh.model.occ.healShapes(tolerance=1e-6)  # IGES holds a solid as loose faces
        gmsh.model.occ.synchronize()


def _named_model(path: Path, wanted: int | None) -> Model:
    dimension = 3 if gmsh.model.getEntities(3) else 2
    everything = [tag for _, tag in gmsh.model.getEntities(dimension)]
    if not everything:
        raise RefusalError(f"{path.name} has no surface and no solid", "Fill its curves with a surface.")
    regions = _groups(dimension)
    # As when gmsh saves a mesh: once there are physical groups, they say what belongs to the part.
    body = sorted({tag for tags in regions.values() for tag in tags} & set(everything)) or everything
    model = Model(dimension, body, _groups(dimension - 1), regions)
    model.forget_outside()
    if len(body) < len(everything):
        model.notes.append(f"{len(everything) - len(body)} {WORDS[dimension]}(s) in no physical group are left out.")
    if dimension == 3 and wanted == 2:
        raise RefusalError(f"{path.name} holds a solid, but the model is plane", "Set `model: solid`.")
    if dimension == 2 and not _is_plane(model):
        raise RefusalError(
            f"{path.name} has no solid, and its surfaces do not lie in the x-y plane",
            "Export a closed solid, or turn a plane part into the x-y plane.",
        )
    if dimension == 2 and wanted == 3:
        raise RefusalError(f"{path.name} is plane, but the model is `solid`", "Use plane_stress or plane_strain.")
    return model


def _groups(dimension: int) -> Parts:
    parts: Parts = {}
    for _, group in gmsh.model.getPhysicalGroups(dimension):
        tags = gmsh.model.getEntitiesForPhysicalGroup(dimension, group)
        name = gmsh.model.getPhysicalName(dimension, group) or str(group)
        parts.setdefault(name, []).extend(abs(int(tag)) for tag in tags)
    return parts


def _is_plane(model: Model) -> bool:
    spans = np.ptp(model.box(), axis=0)
    return bool(spans[2] <= 1e-6 * spans.max() + 2.1e-7 * model.is_occ())  # OpenCASCADE pads its boxes


def _rebuilt_for_cutting(path: Path, linked: list[str], model: Model) -> Model:
    """Only OpenCASCADE can cut a patch out. It is used if it makes the same shape of the script."""

    def samples(tag: int) -> Array:
        (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)
        return np.reshape(gmsh.model.getValue(1, tag, np.linspace(low, high, 7)[1:-1]), (-1, 3))

    curves = {tag: samples(tag) for tag in model.entities(1)}
    tolerance = 1e-6 * np.ptp(model.box(), axis=0).max()
    try:
        forget_script()
        run_script(path, linked, 'SetFactory("OpenCASCADE"); ')
        rebuilt = _named_model(path, model.dimension)
        same = rebuilt.is_occ() and (rebuilt.boundaries, rebuilt.regions) == (model.boundaries, model.regions)
        for tag, points in curves.items():
            closest = gmsh.model.getClosestPoint(1, tag, points.ravel())[0]
            same = same and np.abs(closest - points.ravel()).max() <= tolerance
    except Exception:
        same = False
    if not same:
        raise RefusalError(
            f"a patch cannot be cut out of {path.name}, which uses gmsh's built-in kernel",
            'Write the script for SetFactory("OpenCASCADE"), or draw the patch in it and use it as a region.',
        )
    return rebuilt


def _forget_mesh_settings() -> None:
    """A script's sizes, order and algorithms would defeat adaptivity."""
    read_only(gmsh.option.restoreDefaults)
    gmsh.option.setNumber("General.AbortOnError", 2)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.synchronize()  # measures the model again: the defaults cap all sizes at 1
    gmsh.model.mesh.clear()


def _bring_near(model: Model) -> None:
    """The built-in kernel takes derivatives by differences, which drown in rounding at map coordinates."""
    box = model.box()
    far = np.abs(box[0]) > 100 * np.ptp(box, axis=0).max()
    if far.any():
        model.origin = np.where(far, box[0], 0)
        gmsh.option.setNumber("Geometry.AutoCoherence", 0)
        gmsh.model.geo.translate(gmsh.model.getEntities(), *-model.origin)
        gmsh.model.geo.synchronize()


def _fuse(model: Model) -> None:
    """Join the pieces where they touch. Each keeps its own number as a region."""
    word, pieces, sides = WORDS[model.dimension], len(model.body), len(model.outer_sides())
    number_the_rest(model.regions, model.body)
    gmsh.model.removePhysicalGroups()
    model.fragment()
    if len(model.body) > pieces:
        model.notes.append(f"Some {word}s overlap. What they share belongs to the regions of both.")
    elif len(model.outer_sides()) != sides:
        model.notes.append(f"The {pieces} {word}s are joined where they touch.")


def _size_note(path: Path, model: Model, scale: float) -> str:
    spans = np.ptp(model.box(), axis=0)[: model.dimension]
    note = f"The part in {path.name} measures " + " x ".join(f"{span:.5g}" for span in spans)
    if FORMATS[path.suffix.lower()] != "brep":
        note += f" mm (it is read in millimetres{_other_unit(path)})"
    if scale != 1:
        note += ", scaled to " + " x ".join(f"{span * scale:.5g}" for span in spans)
    return note + "."


def _other_unit(path: Path) -> str:
    text = path.read_bytes()
    if re.search(rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH", text, re.IGNORECASE):
        return ", though written in inches"
    in_metres = re.search(rb"SI_UNIT\s*\(\s*\$\s*,\s*\.METRE\.", text)
    return ", though written in metres: `scale: 0.001` gives metres" if in_metres else ""
