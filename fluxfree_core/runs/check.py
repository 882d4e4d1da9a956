"""The command `check`: what a part and its case say, in lists and in pictures, before any time is spent on them."""

from pathlib import Path

from ..mesh.simplices import Mesh
from ..physics.registry import make_physics
from ..report.console import Display
from ..report.figures import figure_bytes, house_style, label
from ..report.page import parts_html
from ..report.problem_tables import ProblemTables, Table, parts_table, span
from ..report.sketches import parts_figure, problem_figure
from ..report.solid_view import parts_view
from ..report.text import counted
from ..report.wording import Units
from .case import Case, Mesher
from .folder import Folder


def check_part(title: str, mesher: Mesher, out: Path, display: Display) -> None:
    """List and draw the named parts of a file that has no case yet."""
    _show_parts(title, mesher, {}, out, display)
    display.note(mesher.notes)


def check(case: Case, mesher: Mesher, out: Path, display: Display) -> None:
    """List and draw the named parts, then check the problem, list it and draw it. Nothing is solved."""
    # The names come first, because a case that fails the check is often in search of one.
    units = case.problem.units
    mesh = _show_parts(case.title, mesher, units, out, display)
    notes = make_physics(case.problem, case.settings).check(mesh)
    tables = ProblemTables(case.problem, mesh)
    for table in (tables.supports(), *tables.loads(), tables.outputs(), tables.materials()):
        _show_table(table, display)
    with Folder(out) as folder, house_style():
        folder.write("problem.png", figure_bytes(problem_figure(label(case.title), case.problem, mesh)))
    display.say()
    display.say(f"Supports and loads: {out / 'problem.png'}")
    display.note([*case.notes, *mesher.notes, *notes, *folder.notes])
    display.say("The case is valid.", "bold green")


def _show_parts(title: str, mesher: Mesher, units: Units, out: Path, display: Display) -> Mesh:
    with display.showing(title):
        mesh = mesher.first_mesh()
    display.say(f"The part spans {span(mesh.points)}. Its first mesh has {counted(len(mesh.cells), 'cell')}.")
    shapes = mesher.describe_boundaries()
    _show_table(parts := parts_table(mesh, shapes, units), display)
    display.say()
    with Folder(out) as folder, house_style():
        folder.remove(["problem.png", "parts.html"])
        folder.write("parts.png", figure_bytes(parts_figure(label(title), mesh)))
        display.say(f"Named parts: {out / 'parts.png'}")
        if mesh.dimension == 3:
            view = parts_view(mesh, {name: shape for name, (shape, _) in shapes.items()})
            folder.write("parts.html", parts_html(title, view, parts))
            display.say(f"To turn the part, and click on a face for its name: {out / 'parts.html'}")
    display.note(folder.notes)
    return mesh


def _show_table(table: Table, display: Display) -> None:
    if table.rows:
        display.say()
        display.table([table.headings, *table.rows])
