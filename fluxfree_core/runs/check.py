"""The command `check`: what a case says, as a list and in pictures, before any time is spent on it."""

from pathlib import Path

from ..arrays import Floats
from ..errors import show_point
from ..mesh.simplices import Mesh
from ..physics.registry import make_physics
from ..progress import announce
from ..report.console import Display
from ..report.text import counted, near, sentence
from .case import Case, Mesher
from .folder import Folder


def check(case: Case, mesher: Mesher, out: Path, display: Display) -> None:
    """List and draw the named parts, then check the problem and draw it. Nothing is solved."""
    with display.progress():
        announce("meshing")
        mesh = mesher.first_mesh()
    display.say(case.title, "bold")
    display.say(f"The part spans {_span(mesh.points)}. Its first mesh has {counted(len(mesh.cells), 'cell')}.")
    if rows := _part_rows(mesh):
        display.say()
        display.table([("name", "kind", "size", "spans"), *rows])
    display.say()
    from ..report.figures import figure_bytes, house_style, label
    from ..report.sketches import parts_figure, problem_figure

    with Folder(out) as folder, house_style():
        # The names come first, because a case that fails the check is often in search of one.
        folder.remove(["problem.png"])
        folder.write("parts.png", figure_bytes(parts_figure(label(case.title), mesh)))
        display.say(f"Named parts: {out / 'parts.png'}")
        notes = make_physics(case.problem, case.settings).check(mesh)
        folder.write("problem.png", figure_bytes(problem_figure(label(case.title), case.problem, mesh)))
        display.say(f"Supports and loads: {out / 'problem.png'}")
    for note in dict.fromkeys([*case.notes, *mesher.notes, *notes]):
        display.say(sentence(note), "yellow", "Note: ")
    display.say("The case is valid.", "bold green")


def _part_rows(mesh: Mesh) -> list[tuple[str, str, str, str]]:
    units = ("length", "area", "volume")[mesh.dimension - 2 :]
    rows = []
    for name, faces in mesh.boundaries.items():
        size = near(mesh.face_geometry(mesh.face_numbers(faces))[0].sum(), 4)
        rows.append((name, "boundary", f"{units[0]} {size}", _span(mesh.points[faces.ravel()])))
    for name, cells in mesh.regions.items():
        size = near(mesh.volumes[cells].sum(), 4)
        rows.append((name, "region", f"{units[1]} {size}", _span(mesh.points[mesh.cells[cells].ravel()])))
    return rows


def _span(points: Floats) -> str:
    return f"{show_point(points.min(axis=0))} to {show_point(points.max(axis=0))}" if len(points) else "nothing"
