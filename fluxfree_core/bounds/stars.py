"""The star problems of a form: their stresses, the energy of those, and the check of their equilibrium."""

from functools import cached_property, partial

import numpy as np

from ..arrays import Floats, Integers
from ..fem.form import Form
from ..fem.products import along_last, per_cell
from ..kernels.parallel import by_chunks, current_star_executor
from ..memory import spare_memory
from ..mesh.sizing import vertex_maxima
from .cell_energy import FEW_BUBBLES, all_forms, bubble_counts, bubble_energies, choose_bubbles, form_shape
from .faces import Faces, face_bases
from .lifting import Lifting
from .patches import Patches, joined_stars
from .remote import StarTask, run_remotely
from .residuals import face_sums, unheld
from .schedule import PerThread, Schedule
from .star_kernel import Cells, StarSize, StarSolver, Visit

KEPT_BYTES = 800e6  # for the cells' forms, unless they have so few bubbles that they are made as fast as they are read


class StarSums:
    """The sum of the stars' stresses, as it grows."""

    def __init__(self, lifting: Lifting, cells: Cells, faces: Faces) -> None:
        self.data = cells.data  # (c, x, m, modes)
        self._task = StarTask(lifting, cells, faces)
        self._solvers: PerThread[StarSolver] | None = None

    def visit(self, step: str, visit: Visit, schedule: Schedule) -> None:
        if executor := current_star_executor():
            run_remotely(executor, step, schedule, self._task, visit)
            return
        solvers = self._solvers = self._solvers or PerThread(partial(StarSolver, *self._task, self._kept_forms()))
        schedule.run(step, lambda block: solvers.get().solve(visit, block))

    def _kept_forms(self) -> Floats:
        lifting, cells, _ = self._task
        allowed = min(KEPT_BYTES, spare_memory() / 4) if lifting.bubbles > FEW_BUBBLES else 0
        count = int(allowed / (8 * np.prod(form_shape(lifting))))
        return all_forms(lifting, cells.metrics[:count], cells.pull_backs[:count], cells.bubbles[:count])


class Stars:
    """The star problems of a form, for stresses of one degree. Forces map to the reference cell by `B^-1` and
    a stress is `B q_ref B^T / volume`, which keeps both symmetry and equilibrium.
    """

    def __init__(self, form: Form, lifting: Lifting) -> None:
        self.form, self.lifting = form, lifting
        mesh = form.mesh
        self.pull_backs = mesh.inverse_jacobians if form.components > 1 else np.ones((len(mesh.cells), 1, 1))
        basis = lifting.tensors.reshape(len(lifting.tensors), -1)
        moduli, axes = np.linalg.eigh(basis @ form.stiffness @ basis.T)
        self._moduli = moduli[form.materials, 0]
        root_compliance = (axes / np.sqrt(moduli[:, None])).transpose(0, 2, 1) @ basis

        def roots(cells: slice) -> Floats:
            images = self.images(cells) / np.sqrt(mesh.volumes[cells, None, None])
            return per_cell(root_compliance[form.materials[cells]], images)

        # The energy density is the square of `roots @ q_ref`.
        self.roots = by_chunks(roots, (len(mesh.cells), len(basis), len(basis)), 4 * basis.size)
        rows, columns = np.triu_indices(len(basis))
        self.metrics = by_chunks(
            lambda cells: per_cell(self.roots[cells].transpose(0, 2, 1), self.roots[cells])[:, rows, columns],
            (len(mesh.cells), len(rows)),
            4 * basis.size,
        )

    @cached_property
    def cell_stiffness(self) -> Floats:
        """(c,) about the force that moves a cell's stiffest vertex by one."""
        mesh, moduli = self.form.mesh, self._moduli
        if np.ptp(moduli):
            moduli = vertex_maxima(mesh, moduli)[mesh.cells].max(axis=1)
        return moduli * mesh.volumes ** (1 - 2 / mesh.dimension)

    @cached_property
    def bubbles(self) -> Integers:
        """(c,) how many are enough to steer the tractions."""
        return bubble_counts(self.lifting, self.roots)

    @cached_property
    def joined(self) -> tuple[Patches, Integers]:
        """The patches that carry the load, and the one (v,) that holds each vertex's star."""
        return joined_stars(self.form.mesh, self.lifting.degree)

    def images(self, cells: slice | Integers) -> Floats:
        """(c, m d, t) `B T B^T` for each tensor `T` of the lifting."""
        jacobians = self.form.mesh.jacobians[cells]
        if self.form.components == 1:
            return jacobians
        pairs = np.einsum("cir,cjs->cijrs", jacobians, jacobians).reshape(len(jacobians), jacobians[0].size, -1)
        return along_last(pairs, self.lifting.tensors.reshape(len(self.lifting.tensors), -1).T)

    def start(self, loads: Floats) -> StarSums:
        """An empty sum, for residuals (c, x, m, modes)."""
        cells = Cells(
            corners=self._corners,
            faces=self.form.mesh.cell_faces,
            metrics=self.metrics,
            pull_backs=self.pull_backs,
            bubbles=self.bubbles,
            loads=loads,
            data=np.zeros(loads.shape),
        )
        return StarSums(self.lifting, cells, self._faces)

    def visit(self, patches: Patches, *, loaded: bool, accumulate: bool = True) -> Visit:
        inner, held = (np.bitwise_count(patches.sides & sides[patches.cells]) for sides in self._free_sides)
        inner, held = (np.bincount(patches.owners, counts).astype(int) for counts in (inner, held))
        largest = StarSize(*(int(counts.max()) for counts in (patches.counts, inner // 2 + held, held)))
        return Visit(patches, largest, loaded, accumulate)

    def reference_stresses(self, data: Floats, cells: slice | Integers, bubbles: int | None = None) -> Floats:
        """(c, x, t, pieces * p) for the data (c, x, m, modes) of these cells, with the best mix of all bubbles or of
        so many.
        """
        lifting, roots = self.lifting, self.roots[cells]
        count = lifting.bubbles if bubbles is None else bubbles
        basis = lifting.stresses[lifting.bubbles - count : lifting.bubbles]
        pulled = per_cell(self.pull_backs[cells], data).reshape(*data.shape[:2], -1)
        stresses = along_last(pulled, lifting.stresses[lifting.bubbles :])
        strains = per_cell(roots.transpose(0, 2, 1), per_cell(roots, stresses)) / (lifting.dimension + 1)
        amounts = along_last(strains.reshape(*data.shape[:2], -1), basis.reshape(count, stresses[0, 0].size).T)
        columns = count + data.shape[1]
        energies = self.metrics[cells] @ bubble_energies(lifting, count)
        choose_bubbles(energies, amounts, np.empty((count, columns)), np.empty(columns))
        return stresses + along_last(amounts, basis)

    def products(self, data: Floats, chosen: Integers | None = None, bubbles: int | None = None) -> Floats:
        """(c, x, x) as sums of products of the stresses themselves, so that nothing cancels in an energy."""
        count, cases = len(data if chosen is None else chosen), data.shape[1]

        def on_cells(part: slice) -> Floats:
            cells = part if chosen is None else chosen[part]
            scaled = per_cell(self.roots[cells], self.reference_stresses(data[cells], cells, bubbles))
            scaled = scaled.reshape(len(scaled), cases, -1)
            return np.einsum("cxp,cyp->cxy", scaled, scaled) / (self.lifting.dimension + 1)

        return by_chunks(on_cells, (count, cases, cases), cases * self.lifting.stresses[0].size)

    def defect(self, data: Floats, loads: Floats) -> float:
        """Compares the data (c, m, modes) of `q` with the residual, and checks that each cell balances.

        The largest misfit is a force. It is returned as the energy norm that it would cause where it acts.
        """
        mesh, lifting = self.form.mesh, self.lifting
        on_faces = (mesh.dimension + 1) * lifting.face_modes
        difference = by_chunks(lambda cells: data[cells] - loads[cells], data.shape)
        jumps = face_sums(self.form, difference, lifting)
        jumps[mesh.boundary_faces] = unheld(self.form, jumps[mesh.boundary_faces])

        stiffness = self.cell_stiffness

        def misfits(cells: slice) -> Floats:
            forces = along_last(data[cells], lifting.moments.T)
            parts = [
                np.take(jumps, mesh.cell_faces[cells], axis=0),
                difference[cells, :, on_faces:],
                forces.sum(axis=2),
            ]
            size = mesh.volumes[cells] ** (1 / mesh.dimension)
            if self.form.components > 1:
                turning = per_cell(mesh.jacobians[cells], forces[..., 1:].transpose(0, 2, 1))
                parts.append((turning - turning.transpose(0, 2, 1)) / size[:, None, None])
            flat = np.concatenate([part.reshape(len(size), -1) for part in parts], axis=1)
            return np.einsum("cp,cp->c", flat, flat) / stiffness[cells]

        return float(np.sqrt(by_chunks(misfits, (len(data),), data[0].size).max()))

    @cached_property
    def _faces(self) -> Faces:
        return face_bases(self.form)

    @cached_property
    def _free_sides(self) -> tuple[Integers, Integers]:
        """(c,) the inner faces and the held ones, as in `Patches.sides`."""
        mesh = self.form.mesh
        is_inner, bits = mesh.face_cells[:, 1] >= 0, 1 << np.arange(mesh.dimension + 1)
        return is_inner[mesh.cell_faces] @ bits, (self._faces.free & ~is_inner)[mesh.cell_faces] @ bits

    @cached_property
    def _corners(self) -> Floats:
        return np.take(self.form.mesh.points, self.form.mesh.cells, axis=0)
