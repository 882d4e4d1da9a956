"""Writes the files of a run: the light ones after every pass, the heavy ones now and then and at the end."""

from collections.abc import Iterator, Sequence
from time import monotonic

from matplotlib.figure import Figure

from ..adaptivity.loop import Pass
from ..mesh.simplices import Mesh
from ..physics.analysis import Analysis, Fields
from ..progress import announce
from ..report import maps, plots
from ..report.console import Display
from ..report.figures import figure_bytes, house_style, label
from ..report.hot_spots import Spot, hot_spots
from ..report.page import LastPass, page_html
from ..report.problem_tables import ProblemTables
from ..report.sketches import problem_figure
from ..report.solid_view import result_view
from ..report.solution import close_ups_figure, solution_figure
from ..report.summary import MAIN_RUN, Record, json_text, main_passes
from ..report.tables import convergence_csv, pass_caption
from ..report.vtu import write_vtu
from .case import Case
from .checkpoint import Checkpoint, save_checkpoint
from .folder import PRIVATE, Folder, file_stem

CERTIFICATE = "certificate.npz"
_OF_THE_SUMMARY = ("problem.png", "convergence.png", "outputs.png", "meshes.png")
_USUAL_FILES = (
    *("summary.json", "convergence.csv", "convergence.svg", "report.html", "solution.vtu", CERTIFICATE),
    *(*_OF_THE_SUMMARY, "solution.png", "local_bound.png"),
)
_OF_A_RUN = r"(?!study\.|parts\.)"  # a study or a check may have used the folder too
_PICTURES = _OF_A_RUN + r"[^/.]*\.png"
_PATIENCE = 20.0  # seconds that the heavy files may lag behind, if they are quick to write
_WORK_PER_DRAWING = 10  # else they take no more than one part in this many of the time


class Results:
    """The observer of a run that has a folder. The folder's old results stay until a new pass is finished."""

    def __init__(self, folder: Folder, case: Case, first_mesh: Mesh, summary: Record, display: Display) -> None:
        folder.require_free(_USUAL_FILES)
        self._folder, self._case, self._first_mesh = folder, case, first_mesh
        self._summary, self._display = summary, display
        self._resumed = bool(main_passes(summary))
        self._undrawn: Analysis | None = None  # the main run's last pass, until its fields are written
        self._uncertified: Analysis | None = None
        self._last_pass = LastPass()
        self._due = monotonic() + _PATIENCE
        self.is_audit = False  # then the mesh is foreign: it may lack names, and cannot be resumed from
        self.written = False

    def pass_added(self, name: str, step: Pass) -> None:
        self._display.show_pass(self._summary, name)
        if not (self.written or self._resumed):
            # The checkpoints go first: a kill on the way then leaves nothing to resume.
            self._folder.remove(
                sorted(self._folder.names(_OF_A_RUN + ".*"), key=lambda file: (PRIVATE not in file, file))
            )
        self.written = True
        if name == MAIN_RUN:
            self._undrawn = self._uncertified = step.analysis
            self._folder.remove([CERTIFICATE])
        if not self.is_audit:
            checkpoint = Checkpoint(self._summary["runs"][name]["passes"], step.start)
            save_checkpoint(self._folder, name, self._case.fingerprint, checkpoint)
        self._write_figures()
        if name == MAIN_RUN:
            frame = maps.frame_png(
                step.analysis.mesh, step.analysis.refinement, main_passes(self._summary)[0]["measure"]
            )
            self._folder.write(_frame_name(step.number), frame)
        if step.status == "running" and monotonic() > self._due:
            started = monotonic()
            self._write_fields()
            self._write_plots_and_page()
            self._due = monotonic() + max(_PATIENCE, _WORK_PER_DRAWING * (monotonic() - started))

    def run_ended(self, name: str) -> None:
        """Write what needs the main run's last pass, and let go of its memory."""
        if self.written:
            self._write_figures()
            self._write_certificate()
            self._write_fields()
            self._due = max(self._due, monotonic() + _PATIENCE)

    def all_ended(self) -> None:
        if self.written:
            try:
                self.run_ended(MAIN_RUN)
            finally:
                self._write_plots_and_page()
        elif not self._folder.names("summary.json"):
            self._write_figures()  # there are no results to spoil, so say why there are none

    def _write_figures(self) -> None:
        self._folder.write("summary.json", json_text(self._summary))
        self._folder.write("convergence.csv", convergence_csv(self._summary))

    def _write_certificate(self) -> None:
        analysis, self._uncertified = self._uncertified, None
        if analysis is not None and analysis.evidence is not None:
            from ..certificate.writer import write_certificate

            announce("writing the certificate")
            with self._folder.writing(CERTIFICATE) as draft, draft.open("wb") as file:
                write_certificate(file, analysis, self._case.title)

    def _write_fields(self) -> None:
        analysis, self._undrawn = self._undrawn, None
        if analysis is None:
            return
        announce("drawing")
        fields, passes = analysis.fields(), main_passes(self._summary)
        with self._folder.writing("solution.vtu") as draft:
            write_vtu(draft, analysis.mesh, fields)
        title = f"{label(self._case.title, 60)}\n{pass_caption(len(passes), passes[-1])}"
        units, mesh = self._case.problem.units, analysis.mesh
        unit = units.get("stress", "") if fields.shown == "von_mises" else ""
        spots = hot_spots(passes[-1], mesh, fields, unit)
        stale = set(self._folder.names(_PICTURES)) - set(_OF_THE_SUMMARY)
        with house_style():
            for name, figure in _pass_figures(title, analysis, fields, spots, unit):
                stale.discard(file := f"{file_stem(name)}.png")
                self._folder.write(file, figure_bytes(figure))
        self._folder.remove(stale)
        tables = ProblemTables(self._case.problem, self._first_mesh if self.is_audit else mesh)
        self._last_pass = LastPass(
            spots=spots,
            outputs=tables.outputs(),
            tables=[*tables.loads(), tables.supports(fields.reactions), tables.materials()],
            view=result_view(mesh, fields, spots, units) if mesh.dimension == 3 else None,
        )

    def _write_plots_and_page(self) -> None:
        announce("writing the report")
        folder, summary, title = self._folder, self._summary, label(self._case.title)
        passes, ours = main_passes(summary), folder.names()
        frames = {n: folder.read(_frame_name(n)) for n in range(1, len(passes) + 1) if _frame_name(n) in ours}
        shown = [(pass_caption(n, passes[n - 1]), frames[n]) for n in maps.chosen_frames(len(passes)) if n in frames]
        with house_style():
            convergence = plots.convergence_figure(summary)
            for suffix in ("png", "svg"):
                folder.write(f"convergence.{suffix}", figure_bytes(convergence, suffix))
            if passes[-1]["outputs"]:
                folder.write("outputs.png", figure_bytes(plots.outputs_figure(summary)))
            if shown:
                folder.write("meshes.png", figure_bytes(maps.meshes_figure(title, shown)))
            if "problem.png" not in ours or self._resumed:
                folder.write("problem.png", figure_bytes(problem_figure(title, self._case.problem, self._first_mesh)))
        pictures = {name.removesuffix(".png"): folder.read(name) for name in folder.names(_PICTURES)}
        page = page_html(summary, pictures, frames, self._case.text, self._case.overrides, self._last_pass)
        folder.write("report.html", page)


def _frame_name(number: int) -> str:
    return f"passes/{number:03}.png"


def _pass_figures(
    title: str, analysis: Analysis, fields: Fields, spots: Sequence[Spot], unit: str
) -> Iterator[tuple[str, Figure]]:
    yield "solution", solution_figure(title, analysis.mesh, fields, spots, unit)
    if spots:
        yield "hot_spots", close_ups_figure(analysis.mesh, fields, spots, unit)
    for name, values in fields.cellwise.items():
        like = fields.cellwise.get("local_bound") if name == "local_error" else None
        yield name, maps.map_figure(title, name, analysis.mesh, values, like)
    if {"local_bound", "local_error"} <= fields.cellwise.keys():
        histogram = plots.effectivity_figure(title, fields.cellwise["local_bound"], fields.cellwise["local_error"])
        if histogram is not None:
            yield "local_effectivity", histogram
    for name, curves in analysis.curves.items():
        yield name.removesuffix(".png"), plots.curves_figure(curves)
