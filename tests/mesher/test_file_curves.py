"""Quadratic meshes keep their curves, and nothing else becomes one."""

import meshio
import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import adapt
from fluxfree_core.mesh.lagrange import lattice
from fluxfree_core.mesh.shape import cell_volumes, face_positions
from fluxfree_core.mesh.validity import jacobian_ratios
from tests.mesher.shapes import first_mesh, mesh_and_notes
from tests.mesher.test_formats import quarter_tube

CASE = """
model: plane_stress
geometry: {file: tube.msh}
material: {young: 1, poisson: 0.25}
supports: [{where: x == 0, fix: x}, {where: y == 0, fix: y}]
loads: {boundary: bore, pressure: 3}
outputs: {name: work, compliance: true}
adapt: {tolerance: 1%}
"""
LAME_WORK = 3 * np.pi / 2 * (0.75 + 1.25 * 4)


@pytest.mark.parametrize("order", [2, 4])
def test_a_tube_is_solved_on_its_curves_through_refinement(gmsh, tmp_path, order):
    quarter_tube(gmsh, "triangles", order)
    gmsh.write(str(tmp_path / "tube.msh"))
    (tmp_path / "tube.yaml").write_text(CASE)
    summary = adapt.run(adapt.load_case(tmp_path / "tube.yaml"))
    first, *_, last = summary["runs"]["adaptive"]["passes"]
    work = last["outputs"]["work"]
    assert last["kind"] == "guaranteed" and work["geometry_error"] is None and last["cells"] > first["cells"]
    assert [work["lower"], work["upper"]] == approx([LAME_WORK] * 2, rel=1e-4)
    assert any("read as quadratic" in note for note in summary["notes"]) == (order > 2)
    straight = adapt.bound(adapt.load_case(tmp_path / "tube.yaml", ["geometry.degree=1"]))
    assert straight["outputs"]["work"]["upper"] < 0.995 * LAME_WORK and "straightened" in straight["notes"][0]


@pytest.mark.parametrize("digits", [6, 8, 17])
@pytest.mark.parametrize("kind", ["tetrahedra", "hexahedra"])
def test_rounding_bends_no_straight_edge_and_no_flat_face(gmsh, tmp_path, kind, digits):
    quarter_tube(gmsh, kind, 2)
    gmsh.write(str(tmp_path / "a.vtk"))
    given, turn = meshio.read(tmp_path / "a.vtk"), Rotation.from_rotvec([0.3, 0.5, 0.7])
    exact = first_mesh(file=tmp_path / "a.vtk", degree=2)
    given.points = np.vectorize(lambda value: float(f"{value:.{digits}g}"))(turn.apply(given.points) + 3)
    given.write(tmp_path / "a.vtu")
    mesh = first_mesh(file=tmp_path / "a.vtu", degree=2)
    assert [len(own.curves.cells) for own in (mesh, exact)] == [len(exact.curves.cells)] * 2
    assert np.count_nonzero(mesh.curves.offsets.any(axis=2)) == np.count_nonzero(exact.curves.offsets.any(axis=2))
    faces = mesh.boundary_faces
    ends = faces[np.abs(mesh.face_geometry(faces)[1] @ turn.apply([0, 0, 1])) > 0.99]
    offsets = face_positions(mesh, mesh.curves, ends, lattice(2, 2)) - face_positions(mesh, None, ends, lattice(2, 2))
    assert np.abs(offsets).max() > 1e-3
    assert np.einsum("fqj,fj->fq", offsets, mesh.face_geometry(ends)[1]) == approx(0, abs=0.5 * 10.0**-digits + 1e-14)


def two_cells(path, bulge, inner=(0.5, 0.5)):
    """The unit square, whose bottom edge bulges inwards."""
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, bulge], [1, 0.5], inner, [0.5, 1], [0, 0.5]]
    meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [("triangle6", [[0, 1, 2, 4, 5, 6], [0, 2, 3, 6, 7, 8]])]).write(path)
    return mesh_and_notes(file=path, degree=2)


def test_quarter_point_nodes_change_no_shape(tmp_path):
    assert two_cells(tmp_path / "a.vtu", 0.0, inner=(0.25, 0.25))[0].curves is None


@pytest.mark.parametrize(("bulge", "words"), [(0.1, ""), (0.27, "bent to ease"), (0.9, "towards their chords")])
def test_a_folded_cell_is_mended_with_its_place(tmp_path, bulge, words):
    mesh, notes = two_cells(tmp_path / "a.vtu", bulge)
    assert jacobian_ratios(mesh, mesh.curves).min() > 0
    assert (words in notes and "at (0." in notes) if words else not notes
    assert (
        (cell_volumes(mesh, mesh.curves).sum() == approx(1 - 2 / 3 * bulge)) == ("chords" not in notes) == (bulge < 0.5)
    )
