"""Some cells of a mesh taken apart from each other, under a map of their own, so that each has its own integrals."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.cell_map import CellMap
from ..mesh.lagrange import lattice, shape_functions
from ..mesh.simplices import Mesh
from .curved import curved_among, curved_rule, inverted, map_gradient_modes
from .form import CurvedRollers, Form, Loading
from .integrals import residual, surface_sources
from .polynomials import added, degree_of, modes, modes_at_quadrature, quadrature, traces
from .products import along_last
from .space import Space, shape_modes
from .stresses import strains_of, stresses


class BrokenCells:
    """The `cells` of `whole` under the map `shape`, with functions of `degree`."""

    def __init__(self, whole: Mesh, cells: Integers, shape: CellMap | None, degree: int) -> None:
        self._whole, self._cells, self._shape = whole, cells, shape
        count = whole.dimension + 1
        curves = (
            None if shape is None else CellMap(shape.degree, np.arange(len(cells)), shape.offsets[shape.rows(cells)])
        )
        points = whole.points[whole.cells[cells]].reshape(-1, whole.dimension)
        self.mesh = Mesh(
            points, np.arange(len(points)).reshape(-1, count), curves=curves, is_revolved=whole.is_revolved
        )
        self.space = Space(self.mesh, degree)
        faces = whole.cell_faces[cells].ravel()[self.mesh.face_sides[:, 0]]  # every face is on the boundary here
        self._outer = np.flatnonzero(whole.face_sides[faces, 1] < 0)
        self._places = np.searchsorted(whole.boundary_faces, faces[self._outer])

    def form(self, form: Form) -> Form:
        sliding = None
        if form.sliding is not None:
            kept, here, there = np.intersect1d(self._places, form.sliding.faces, return_indices=True)
            order = np.argsort(self._outer[here])
            sliding = (
                CurvedRollers(self._outer[here][order], form.sliding.directions[there][order]) if len(kept) else None
            )
        transfer, joints = self._on_faces(form.transfer), None
        if form.joints is not None and transfer is not None:
            faces = np.full(len(form.held), -1)
            faces[self._places] = self._outer
            sides = faces[form.joints]
            # A joint with only one side among these cells is flat, and so is the same on every shape.
            joints, alone = sides[(sides >= 0).all(axis=1)], sides[(sides < 0).any(axis=1)]
            transfer[alone[alone >= 0]] = 0
        held = self._on_faces(form.held)
        assert held is not None
        return replace(
            form,
            mesh=self.mesh,
            materials=form.materials[self._cells],
            held=held,
            reaction=self._on_cells(form.reaction),
            velocity=self._on_cells(form.velocity),
            transfer=transfer,
            joints=joints,
            transfer_left=None,
            sliding=sliding,
            springs=form.springs and form.springs.on(self._places, self._outer),
        )

    def loading(self, loading: Loading) -> Loading:
        return Loading(
            body=self._on_cells(loading.body),
            traction=self._on_faces(loading.traction),
            prestress=self._on_cells(loading.prestress),
            prescribed=self._on_faces(loading.prescribed),
            prestrain=self._on_cells(loading.prestrain),
            hoop_prestress=self._on_cells(loading.hoop_prestress),
        )

    def function(self, space: Space, values: Floats) -> Floats:
        """A function on the whole mesh, carried from the meshed shape to this one along its gradient."""
        nodes = lattice(self._whole.dimension, self.space.degree)
        local = along_last(space.gather(values, self._cells), shape_functions(nodes, space.degree).T)
        if self._shape is not None and self._shape is not self._whole.curves:
            slopes = along_last(space.gradients(values, self._cells), modes(nodes, space.degree - 1).T)
            local += self._made_continuous(np.einsum("cija,cja->cia", slopes, self._moves))
        carried = np.empty((self.space.size, values.shape[1]))
        carried[self.space.cell_nodes] = local.transpose(0, 2, 1)
        return carried

    def residual_works(self, form: Form, loading: Loading, values: Floats, tests: Floats) -> Floats:
        """(k,) `l(v) - a(u, v)`."""
        works = (residual(form, loading, self.space, values) * tests).sum(axis=1)
        return works[self.space.cell_nodes].sum(axis=1)

    def support_works(self, form: Form, loading: Loading, values: Floats, other: Loading, others: Floats) -> Floats:
        """(k,) the work of the supports' forces in one load case on what another misses of its prescribed values."""
        mesh, space, places = self.mesh, self.space, form.supported_faces()
        if not len(places):
            return np.zeros(len(mesh.cells))
        dimension, (cells, local) = mesh.dimension, np.divmod(mesh.face_sides[places, 0], mesh.dimension + 1)
        strains = strains_of(form, space, values, cells, curved_rule(mesh, space.degree))
        stress = stresses(form, loading, strains, space.degree - 1 + mesh.is_revolved)
        forces = np.einsum("fijp,fj->fip", stress, mesh.face_geometry(places)[1])
        forces = forces @ traces(dimension, degree_of(dimension, stress))[local]
        if (surface := surface_sources(form, loading, space, values)) is not None:
            forces = added(forces, -surface[places])
        computed = others[space.boundary_nodes[places]].transpose(0, 2, 1) @ shape_modes(dimension - 1, space.degree)
        gaps = added(None if other.prescribed is None else other.prescribed[places], -computed)

        exactness = degree_of(dimension - 1, forces) + degree_of(dimension - 1, gaps) + 2
        points, weights = quadrature(dimension - 1, exactness)
        forces, gaps = (
            own @ modes_at_quadrature(dimension - 1, degree_of(dimension - 1, own), exactness).T
            for own in (forces, gaps)
        )
        works = np.einsum("fiq,fqik,fkq->fq", forces, form.projectors(places, points), gaps) @ weights
        return np.bincount(cells, works * form.boundary_areas[places], len(mesh.cells)).astype(float)

    @cached_property
    def _moves(self) -> Floats:
        """(k, d, a) the steps in the straight cells that take the nodes from the meshed shape to this one."""
        assert self._shape is not None
        whole, nodes = self._whole, lattice(self._whole.dimension, self.space.degree)
        moves = self._shape.offsets_at(self._cells, nodes).transpose(0, 2, 1)
        if whole.curves is not None:
            moves -= whole.curves.offsets_at(self._cells, nodes).transpose(0, 2, 1)
            places, rows = curved_among(whole, self._cells)
            gradients = along_last(map_gradient_modes(whole, rows), modes(nodes, whole.curves.degree - 1).T)
            moves[places] = np.einsum("cija,cja->cia", inverted(gradients)[0], moves[places])
        return moves

    @cached_property
    def _joined(self) -> Space:
        return Space(Mesh(self._whole.points, self._whole.cells[self._cells]), self.space.degree)

    def _made_continuous(self, local: Floats) -> Floats:
        """(k, m, a) the means of the cells' values at each node. A jump at an interface would do work."""
        counts = np.bincount(self._joined.cell_nodes.ravel())
        return self._joined.gather(self._joined.scatter(local) / counts.clip(min=1)[:, None])

    def _on_cells(self, array: Floats | None) -> Floats | None:
        return None if array is None else array[self._cells]

    def _on_faces(self, array: Floats | None) -> Floats | None:
        if array is None:
            return None
        spread = np.zeros((len(self.mesh.faces), *array.shape[1:]))
        spread[self._outer] = array[self._places]
        return spread
