"""A linear problem on one mesh, as polynomials on its cells and faces, and its action without a matrix.

    -div(C grad u - prestress) + reaction u + velocity . grad u = body       in the cells
    (C grad u - prestress) n + transfer u = traction,  or  u = prescribed    on the boundary, by direction

On a body of revolution every integral has the weight `2 pi r`, and an elastic one has the terms of `hoop.py`.
In an elastic body the springs' tensor `K` takes the place of the transfer.

Polynomials have their modes on the last axis. Face arrays follow `mesh.boundary_faces`. The thickness of a
plane body is already inside every coefficient and load.

On a curved mesh the polynomials are in the coordinates of the straight cells. Body loads, tractions, the transfer
and the velocity are pulled back: they count for each unit of straight volume or area. The stiffness, the reaction
and the prestress are the true ones, and meet the cells' map here.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.parallel import by_chunks
from ..mesh.simplices import Mesh
from .curved import (
    curved_among,
    determinant_modes,
    exactness_for,
    map_at_rule,
    piola_stresses,
    true_gradients,
)
from .hoop import Hoop
from .polynomials import (
    added,
    degree_of,
    mode_count,
    modes,
    modes_at_quadrature,
    multiplied,
    projection,
    quadrature,
    resized,
    traces,
)
from .products import along_last, per_cell
from .space import Space, shape_modes, shape_slopes
from .springs import Springs


@dataclass(frozen=True, eq=False)
class CurvedRollers:
    """Boundary faces that are held along a direction `N` which varies, and is continuous where the shape is smooth."""

    faces: Integers  # (s,) ascending places in `mesh.boundary_faces`
    directions: Floats  # (s, d, p) about unit vectors

    def at(self, points: Floats, rows: slice | Integers = slice(None)) -> Floats:
        """(s, q, d) at barycentric points (q, d)."""
        table = modes(points, degree_of(points.shape[1] - 1, self.directions))
        return table @ self.directions[rows].transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Form:
    """The bilinear form `a`, and the directions in which the boundary is held."""

    mesh: Mesh
    stiffness: Floats  # (materials, m d, m d) C
    materials: Integers  # (c,)
    held: Floats  # (f, m, m) orthonormal directions in the leading rows, zeros in the others
    reaction: Floats | None = None  # (c,)
    velocity: Floats | None = None  # (c, d, p)
    springs: Springs | None = None
    transfer: Floats | None = None  # (f, p)
    sliding: CurvedRollers | None = None  # these hold one direction more than `held` says
    transfer_left: Floats | None = None  # (f,) the root mean square of what `transfer` leaves out on a curve
    joints: Integers | None = None  # (j, 2) pairs of places in `mesh.boundary_faces`: their transfer is to each other
    hoop: Hoop | None = None

    @property
    def components(self) -> int:
        return self.held.shape[1]

    @property
    def symmetric(self) -> bool:
        return self.velocity is None

    @cached_property
    def boundary_areas(self) -> Floats:
        return self.mesh.face_geometry(self.mesh.boundary_faces)[0]

    @cached_property
    def cell_weights(self) -> Floats:
        """(c,) `2 pi r` at the centres on a body of revolution, and else 1."""
        mesh = self.mesh
        return 2 * np.pi * mesh.points[mesh.cells, 0].mean(axis=1) if mesh.is_revolved else np.ones(len(mesh.cells))

    def supported_faces(self) -> Integers:
        """The places in `mesh.boundary_faces` that are held in any direction."""
        held = np.flatnonzero(self.held.any(axis=(1, 2)))
        return held if self.sliding is None else np.union1d(held, self.sliding.faces)

    def projectors(self, places: Integers, points: Floats) -> Floats:
        """(f, q, m, m) onto all that is held on these boundary faces, at barycentric points (q, d)."""
        fixed = self.held[places].transpose(0, 2, 1) @ self.held[places]
        projectors = np.repeat(fixed[:, None], len(points), axis=1).astype(points.dtype)
        if self.sliding is not None:
            _, here, there = np.intersect1d(places, self.sliding.faces, return_indices=True)
            across = self.sliding.at(points, there)
            across = across - across @ fixed[here]
            projectors[here] += across[..., None] * across[:, :, None] / (across**2).sum(axis=2)[..., None, None]
        return projectors

    def without_rollers(self, *, clamped: bool = False) -> "Form":
        """With the faces of curved rollers let go, or else held in every direction."""
        if self.sliding is None:
            return self
        held = self.held.copy()
        if clamped:
            held[self.sliding.faces] = np.eye(self.components)
        return replace(self, held=held, sliding=None)

    def drops(self, on_faces: Floats) -> Floats:
        """What the transfer multiplies: a function (f, ...) on the boundary, less that on the other side of a joint."""
        if self.joints is None:
            return on_faces
        drops = on_faces.copy()
        drops[self.joints] -= on_faces[self.joints[:, ::-1]]
        return drops

    def adjoint(self) -> "Form":
        """`a(v, u)`. Integrating by parts turns the flow round and leaves its outflow on the boundary."""
        if self.velocity is None:
            return self
        return replace(self, velocity=-self.velocity, transfer=added(self.transfer, self.outflow()))

    def surface_weight(self) -> Floats | None:
        """(f, p) of `u^2` on the boundary in `a(u, u)`. A flow without divergence does work only there."""
        return self.transfer if self.velocity is None else added(self.transfer, self.outflow() / 2)

    def outflow(self) -> Floats:
        """(f, p) the velocity along the outward normal."""
        assert self.velocity is not None
        mesh = self.mesh
        cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces, 0], mesh.dimension + 1)
        trace = traces(mesh.dimension, degree_of(mesh.dimension, self.velocity))[local]
        normals = mesh.face_geometry(mesh.boundary_faces)[1]
        outflow = np.einsum("fj,fjp,fpo->fo", normals, self.velocity[cells], trace)
        # Round-off along a wall would pass for a transfer that holds a floating body.
        return outflow * (np.abs(outflow) > 1e-13 * np.abs(self.velocity).max())


@dataclass(frozen=True, eq=False)
class Loading:
    """The right-hand side `l`, and the prescribed values. None stands for zero."""

    body: Floats | None = None  # (c, m, p)
    traction: Floats | None = None  # (f, m, p)
    prestress: Floats | None = None  # (c, m, d, p)
    prescribed: Floats | None = None  # (f, m, p) only its held directions count
    prestrain: Floats | None = None  # (c, m, d, p) as `Space.gradients`: it is taken off the gradient of `u`
    hoop_prestress: Floats | None = None  # (c, p) it counts only together with `prestress`
    hoop_forces: Floats | None = None  # (c, p) radial: they stand for a change of the hoop stress
    # Where only curves or remainders make the arrays' degrees high: the degree of stress that the rest would need.
    plain_degree: int | None = None


def stresses_of(
    form: Form, loading: Loading, space: Space, values: Floats, cells: slice | Integers, degree: int = 0, rule: int = 0
) -> Floats:
    """`stresses` of a function (n, m)."""
    strains = None if form.hoop is None else _hoop_strains(space, values, cells, rule)
    return stresses(form, loading, space.gradients(values, cells), cells, degree, rule, strains)


def stresses(
    form: Form,
    loading: Loading,
    gradients: Floats,
    cells: slice | Integers,
    degree: int = 0,
    rule: int = 0,
    hoop_strains: Floats | None = None,
) -> Floats:
    """(c, m, d, p) `C (grad u - prestrain) - prestress`.

    On a curved cell it is the Piola stress, projected onto `degree` or else the degree of the gradients. `rule` is
    that of `curved_rule`, and must have been asked for before any thread comes here.
    """
    if loading.prestrain is not None:
        gradients = added(gradients, -loading.prestrain[cells])
    flat = gradients.reshape(len(gradients), -1, gradients.shape[-1])
    stress: Floats = per_cell(form.stiffness[form.materials[cells]], flat).reshape(gradients.shape)
    if loading.prestress is not None:
        stress = added(stress, -loading.prestress[cells])
    places, rows = curved_among(form.mesh, cells)
    if len(rows):
        dimension = form.mesh.dimension
        degree = degree or degree_of(dimension, gradients)
        rule = rule or curved_rule(form, degree_of(dimension, gradients) + 1)
        at_rule = map_at_rule(form.mesh, rule)
        inverses, determinants = at_rule.inverses[rows], at_rule.determinants[rows]
        table = modes_at_quadrature(dimension, degree_of(dimension, stress), rule).T
        true = true_stresses(form, loading, gradients[places], rows, inverses, table, hoop_strains)
        stress = resized(stress, max(stress.shape[-1], mode_count(dimension, degree)))
        projected = along_last(piola_stresses(true, inverses, determinants), projection(dimension, degree, rule))
        stress[places] = resized(projected, stress.shape[-1])
    return stress


def true_stresses(
    form: Form,
    loading: Loading,
    gradients: Floats,
    rows: slice | Integers,
    inverses: Floats,
    table: Floats,
    hoop_strains: Floats | None = None,
) -> Floats:
    """(k, m, d, q) on these rows of `mesh.curves`, where `G^-1` is `inverses` and the modes have the values `table`
    (p, q). The prestrain is off the `gradients` already.
    """
    assert form.mesh.curves is not None
    cells = form.mesh.curves.cells[rows]
    slopes = true_gradients(along_last(gradients, table[: gradients.shape[-1]]), inverses)
    stress = per_cell(form.stiffness[form.materials[cells]], slopes.reshape(len(cells), -1, table.shape[1]))
    stress = stress.reshape(slopes.shape)
    if loading.prestress is not None:
        stress -= along_last(loading.prestress[cells], table[: loading.prestress.shape[-1]])
    if form.hoop is not None and hoop_strains is not None:
        stress += form.hoop.couplings[form.materials[cells]].reshape(-1, 2, 2, 1) * hoop_strains[:, None, None]
    return stress


def hoop_stresses(
    form: Form, loading: Loading, space: Space, values: Floats, cells: slice | Integers, rule: int
) -> tuple[Floats, Floats]:
    """The hoop stress and the hoop strain (c, q) at the points of this rule."""
    assert form.hoop is not None
    strains, gradients = _hoop_strains(space, values, cells, rule), space.gradients(values, cells)
    gradients = along_last(gradients, modes_at_quadrature(2, space.degree - 1, rule).T)
    stress = form.hoop.stresses(
        form.materials[cells], true_gradients(gradients, map_at_rule(form.mesh, rule).inverses[cells]), strains
    )
    if loading.prestress is not None and (prestress := loading.hoop_prestress) is not None:
        stress -= prestress[cells] @ modes_at_quadrature(2, degree_of(2, prestress), rule).T
    return stress, strains


def hoop_sources(
    form: Form, loading: Loading, space: Space, values: Floats, cells: slice | Integers, *, rule: int, degree: int = 0
) -> Floats:
    """(c, m, p) the body force `-2 pi J (hoop stress)` along the radius, projected onto `degree` or the element's."""
    at_rule = map_at_rule(form.mesh, rule)
    assert at_rule.radii is not None
    stresses = hoop_stresses(form, loading, space, values, cells, rule)[0]
    at_points = -stresses * at_rule.determinants[cells] / at_rule.radii[cells]
    forces: Floats = at_points @ projection(2, degree or space.degree, rule)
    if loading.hoop_forces is not None:
        forces = added(forces, loading.hoop_forces[cells])
    return np.stack([forces, np.zeros_like(forces)], axis=1)


def _hoop_strains(space: Space, values: Floats, cells: slice | Integers, rule: int) -> Floats:
    """(c, q) `u_r / r`. Every cell of a revolved mesh has a map, so cells and rows are the same."""
    radii = map_at_rule(space.mesh, rule).radii
    assert radii is not None
    table = shape_modes(2, space.degree) @ modes_at_quadrature(2, space.degree, rule).T
    return space.gather(values, cells)[:, 0] @ table / radii[cells]


def curved_rule(form: Form, degree: int) -> int:
    """The exactness of the rule on curved cells for functions of this degree, made ready; 0 without such cells."""
    if form.mesh.curves is None:
        return 0
    map_at_rule(form.mesh, rule := exactness_for(form.mesh, degree))
    return rule


def times_volume(mesh: Mesh, polynomials: Floats, cells: slice | Integers) -> Floats:
    """(c, m, p) true densities on these cells, for each unit of straight volume: times `J`."""
    places, rows = curved_among(mesh, cells)
    if not len(rows):
        return polynomials
    curved = multiplied(mesh.dimension, polynomials[places], determinant_modes(mesh, rows)[:, None])
    result = resized(polynomials, curved.shape[-1])
    result[places] = curved
    return result


def sources(form: Form, loading: Loading, space: Space, values: Floats, cells: slice | Integers) -> Floats | None:
    """(c, m, p) `body - reaction u - velocity . grad u`: what the divergence of the stress must balance."""
    dimension = form.mesh.dimension
    total = None if loading.body is None else loading.body[cells]
    if form.reaction is not None:
        local = along_last(space.gather(values, cells), shape_modes(dimension, space.degree))
        total = added(total, -form.reaction[cells, None, None] * times_volume(form.mesh, local, cells))
    if form.velocity is not None:
        carried = multiplied(dimension, form.velocity[cells, None], space.gradients(values, cells))
        total = added(total, -carried.sum(axis=2))
    return total


def surface_sources(form: Form, loading: Loading, space: Space, values: Floats) -> Floats | None:
    """(f, m, p) `traction - transfer u`: what the stress must balance on the boundary."""
    if form.springs is not None:
        forces = form.springs.forces(space, values)
        spread = np.zeros((len(form.held), *forces.shape[1:]))
        spread[form.springs.faces] = forces
        return added(loading.traction, -spread)
    if form.transfer is None:
        return loading.traction
    dimension = form.mesh.dimension - 1
    local = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(dimension, space.degree)
    return added(loading.traction, -multiplied(dimension, form.transfer[:, None], form.drops(local)))


def residual(form: Form, loading: Loading, space: Space, values: Floats, tests: Space | None = None) -> Floats:
    """(n, m) `l(v) - a(u, v)` for each shape function `v` of `tests`, by default the space of `u` itself."""
    mesh, tests = form.mesh, tests or space
    slopes = shape_slopes(mesh.dimension, tests.degree)
    basis = shape_modes(mesh.dimension, tests.degree)

    stressed = loading.prestress is not None or loading.prestrain is not None or values.any()
    rule = curved_rule(form, max(space.degree, tests.degree)) if stressed else 0

    def internal_forces(cells: slice) -> Floats:
        stress = stresses_of(form, loading, space, values, cells, tests.degree - 1, rule)
        count = min(stress.shape[-1], slopes.shape[-1])
        pulled = per_cell(mesh.inverse_jacobians[cells], stress[..., :count])
        return along_last(pulled.reshape(*pulled.shape[:2], -1), -slopes[..., :count].reshape(len(slopes), -1).T)

    def on_cells(cells: slice) -> Floats:
        shares = internal_forces(cells) if stressed else np.zeros((cells.stop - cells.start, *shape[1:]))
        if (source := sources(form, loading, space, values, cells)) is not None:
            shares += along_last(source[..., : basis.shape[1]], basis[:, : source.shape[-1]].T)
        if form.hoop is not None and stressed:
            forces = hoop_sources(form, loading, space, values, cells, rule=rule, degree=tests.degree)
            shares += along_last(forces[..., : basis.shape[1]], basis.T)
        return shares * mesh.volumes[cells, None, None]

    shape = len(mesh.cells), form.components, len(basis)
    loaded = stressed or loading.body is not None
    total = tests.scatter(by_chunks(on_cells, shape)) if loaded else np.zeros((tests.size, form.components))
    if (surface := surface_sources(form, loading, space, values)) is not None:
        face_basis = shape_modes(mesh.dimension - 1, tests.degree)
        shares = resized(surface, face_basis.shape[1]) @ face_basis.T * form.boundary_areas[:, None, None]
        total += tests.scatter(shares, tests.boundary_nodes)
    return total


def load_vector(form: Form, loading: Loading, space: Space) -> Floats:
    """(n, m) `l(v)`."""
    return residual(form, loading, space, np.zeros((space.size, form.components)))


def gradient_norm(form: Form, space: Space, values: Floats) -> float:
    """The energy norm that a function would have if its whole gradient, turning too, met the largest modulus."""

    def on_cells(cells: slice) -> Floats:
        gradients = space.gradients(values, cells)
        return np.einsum("cijp,cijp->c", gradients, gradients)

    weights = np.abs(form.stiffness).max(axis=(1, 2))[form.materials] * form.mesh.volumes * form.cell_weights
    return float(np.sqrt(by_chunks(on_cells, weights.shape, _gradient_size(form, space)) @ weights))


def cell_energies(form: Form, space: Space, values: Floats) -> Floats:
    """(c,) the shares of `a(u, u)`. A boundary face's share goes to its cell."""
    mesh = form.mesh
    nothing, rule = Loading(), curved_rule(form, space.degree)

    def on_cells(cells: slice) -> Floats:
        gradients = space.gradients(values, cells)
        density = np.einsum("cijp,cijp->c", gradients, stresses(form, nothing, gradients, cells, rule=rule))
        if form.hoop is not None:
            # The coupling counts twice, and the hoop strain's own term once.
            hoop, strains = hoop_stresses(form, nothing, space, values, cells, rule)
            works = (2 * hoop - form.hoop.moduli[form.materials[cells], None] * strains) * strains
            density += (works * map_at_rule(mesh, rule).determinants[cells]) @ quadrature(2, rule)[1]
        if form.reaction is not None:
            local = along_last(space.gather(values, cells), shape_modes(mesh.dimension, space.degree))
            weighted = times_volume(mesh, local, cells)[..., : local.shape[-1]]
            density += form.reaction[cells] * np.einsum("cip,cip->c", local, weighted)
        return density * mesh.volumes[cells]

    energies = by_chunks(on_cells, (len(mesh.cells),), _gradient_size(form, space))
    if (weight := form.surface_weight()) is not None:
        local = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(mesh.dimension - 1, space.degree)
        drops = form.drops(local)
        weighted = resized(multiplied(mesh.dimension - 1, weight[:, None], drops), drops.shape[-1])
        shares = np.einsum("fip,fip,f->f", weighted, drops, form.boundary_areas)
        if form.joints is not None:
            shares[form.joints] /= 2
        energies += np.bincount(mesh.face_cells[mesh.boundary_faces, 0], shares, len(energies))
    if form.springs is not None:
        faces = form.springs.faces
        shares = form.springs.energy_densities(space, values) * form.boundary_areas[faces]
        energies += np.bincount(mesh.face_cells[mesh.boundary_faces[faces], 0], shares, len(energies))
    return energies


def _gradient_size(form: Form, space: Space) -> int:
    return form.components * form.mesh.dimension * mode_count(form.mesh.dimension, space.degree)
