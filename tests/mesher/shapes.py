"""Small parts, and measurements of their meshes."""

import numpy as np
import pytest

from fluxfree_core.errors import InputError
from fluxfree_core.mesh.shape import cell_volumes
from fluxfree_core.problem.geometry import Edge, Geometry, Loop
from mesher import make_mesher


def polygon(*points, name=None, key=()):
    edges = (Edge(p[:2], p[2] if len(p) > 2 else None, key=(*key, n)) for n, p in enumerate(points))
    return Loop(tuple(edges), name, key)


def rectangle(left, bottom, right, top, **options):
    return polygon((left, bottom), (right, bottom), (right, top), (left, top), **options)


def circle(x, y, radius, edge_name=None, name=None, key=("circle",)):
    points = [(x + radius * np.cos(a), y + radius * np.sin(a)) for a in np.arange(8) * np.pi / 4]
    return Loop(tuple(Edge(points[n], edge_name, points[n + 1], key) for n in (0, 2, 4, 6)), name, key)


L_SHAPE = polygon((0, 0, "base"), (2, 0), (2, 1), (1, 1), (1, 2, "top"), (0, 2))


def first_mesh(**geometry):
    return mesh_and_notes(**geometry)[0]


def mesh_and_notes(max_cells=100_000, **geometry):
    with make_mesher(Geometry(**geometry), max_cells) as mesher:
        return mesher.first_mesh(), " ".join(mesher.notes)


def refusal(**geometry):
    with pytest.raises(InputError) as caught:
        mesh_and_notes(**geometry)
    assert caught.value.cure
    return caught.value


def areas(mesh):
    return {name: mesh.face_geometry(mesh.face_numbers(f))[0].sum() for name, f in mesh.boundaries.items()}


def volumes(mesh):
    return {name: mesh.volumes[cells].sum() for name, cells in mesh.regions.items()}


def true_volume(mesh, cells=None):
    return cell_volumes(mesh, mesh.true_shape)[slice(None) if cells is None else cells].sum()


def qualities(mesh):
    return 4 * 3**0.5 * mesh.volumes / (mesh.edge_lengths**2).sum(axis=1)
