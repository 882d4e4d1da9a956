"""The work of loads on a function, cell by cell. A boundary face's share goes to its cell."""

import numpy as np

from ..arrays import Floats
from ..kernels.parallel import by_chunks
from .curved import curved_rule
from .form import Form, Loading
from .polynomials import resized
from .products import along_last
from .space import Space, shape_modes
from .stresses import hoop_sources, strains_of, stresses


def load_work(form: Form, loading: Loading, space: Space, values: Floats) -> float:
    """`l(u)`."""
    return float(load_works(form, loading, space, values).sum())


def load_works(form: Form, loading: Loading, space: Space, values: Floats) -> Floats:
    """(c,) the shares of `l(u)`.

    A prestress works on the gradient: as nodal forces it would cancel badly under a large translation.
    """
    mesh, works = form.mesh, np.zeros(len(form.mesh.cells))
    if loading.traction is not None:
        local = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(mesh.dimension - 1, space.degree)
        shares = np.einsum("fip,fip,f->f", resized(loading.traction, local.shape[-1]), local, form.boundary_areas)
        works += np.bincount(mesh.face_cells[mesh.boundary_faces, 0], shares, len(works))
    is_stressed = loading.prestress is not None or loading.prestrain is not None
    if loading.body is None and not is_stressed:
        return works
    rule, basis = curved_rule(mesh, space.degree) if is_stressed else None, shape_modes(mesh.dimension, space.degree)

    rest = np.zeros_like(values)

    def densities(cells: slice) -> Floats:
        total = np.zeros(cells.stop - cells.start)
        if loading.body is not None:
            local = along_last(space.gather(values, cells), basis[:, : loading.body.shape[-1]])
            total += np.einsum("cip,cip->c", loading.body[cells, :, : local.shape[-1]], local)
        if rule is not None:
            gradients, unstrained = space.gradients(values, cells), strains_of(form, space, rest, cells, rule)
            stress = stresses(form, loading, unstrained)
            total -= np.einsum("cijp,cijp->c", gradients, stress[..., : gradients.shape[-1]])
            if form.hoop is not None:
                forces = hoop_sources(form, loading, unstrained, space.degree)
                total += np.einsum("cip,cip->c", forces, along_last(space.gather(values, cells), basis))
        return total

    return works + by_chunks(densities, works.shape, form.components * mesh.dimension * len(basis)) * mesh.volumes


def quadrature_changes(form: Form, loading: Loading, space: Space, values: Floats, finer_degree: int) -> Floats:
    """(k, m, d, p) how the Piola stress on the curved cells changes under the rule of a higher degree.

    It measures the error of the assembly's rule, whose integrands are rational.
    """
    assert form.mesh.curves is not None
    cells, rules = form.mesh.curves.cells, [curved_rule(form.mesh, degree) for degree in (space.degree, finer_degree)]
    shape = (form.components, form.mesh.dimension, space.gradients(values, cells[:1]).shape[-1])

    def changes(part: slice) -> Floats:
        coarse, fine = (stresses(form, loading, strains_of(form, space, values, cells[part], rule)) for rule in rules)
        return (fine - coarse)[..., : shape[-1]]

    return by_chunks(changes, (len(cells), *shape), 8 * int(np.prod(shape)))


def hoop_work_changes(form: Form, loading: Loading, space: Space, values: Floats, tests: Floats) -> Floats:
    """(c,) how the work of the hoop stress on a function changes under a finer rule, for each unit of volume."""
    if form.hoop is None:
        return np.zeros(len(form.mesh.cells))
    rules = [curved_rule(form.mesh, space.degree + extra) for extra in (0, 2)]
    strains = [strains_of(form, space, values, slice(None), rule) for rule in rules]
    coarse, fine = (hoop_sources(form, loading, own, space.degree) for own in strains)
    return np.einsum("cip,cip->c", fine - coarse, space.gather(tests) @ shape_modes(2, space.degree))
