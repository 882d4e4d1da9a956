from itertools import combinations

import meshio
import numpy as np
import pytest
from pytest import approx

from fluxfree_core.errors import InputError
from fluxfree_core.mesh.lagrange import lattice
from fluxfree_core.mesh.shape import cell_positions
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.mesh.validity import jacobian_ratios
from mesher import read_result

CORNERS = np.array([[0.1, 0.2, 0], [1.3, 0.1, 0], [0.2, 1.7, 0], [0.3, 0.3, 1.1]])
VTK_EDGES = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]


def displacement(points):
    return points**2 * [1, 2, 3][: points.shape[-1]]


def quadratic(dimension, dtype=float):
    middles = CORNERS[VTK_EDGES[: 3 * dimension - 3], :].mean(axis=1)
    points = np.vstack([CORNERS[: dimension + 1], middles])[::-1].astype(dtype)
    cells = [("triangle6" if dimension == 2 else "tetra10", [np.arange(len(points))[::-1]])]
    return meshio.Mesh(points, cells, {"U": displacement(points), "mises": points[:, 0]})


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
@pytest.mark.parametrize(("dimension", "dtype"), [(2, float), (3, float), (3, np.float32)])
def test_values_come_as_corners_and_then_midpoints(tmp_path, suffix, dimension, dtype):
    quadratic(dimension, dtype).write(tmp_path / f"a{suffix}")
    result = read_result(tmp_path / f"a{suffix}")
    corners, values = result.points[result.cells[0]], result.values
    middles = corners[list(combinations(range(dimension + 1), 2)), :].mean(axis=1)
    assert result.curves is None
    assert corners == approx(CORNERS[dimension::-1, :dimension])
    assert values[0] == approx(displacement(np.vstack([corners, middles])), rel=1e-5)
    assert "'U'" in result.notes[0]
    assert read_result(tmp_path / f"a{suffix}", "mises").values.shape == (1, len(values[0]), 1)


def test_a_folded_cell_is_mended_and_a_linear_function_stays_what_it_is(tmp_path):
    mesh = quadratic(2)
    mesh.points[0] = [1.0, 0.5, 0]
    mesh.point_data["U"] = mesh.points * [2, 3, 0]
    mesh.write(tmp_path / "a.vtu")
    result = read_result(tmp_path / "a.vtu")
    straight = Mesh(result.points, result.cells)
    assert jacobian_ratios(straight, result.curves)[0] > 0 and "folded" in result.notes[-1]
    assert result.values == approx(cell_positions(straight, result.curves, np.array([0]), lattice(2, 2)) * [2, 3])


def test_the_last_step_of_a_linear_time_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(CORNERS[:3, :2], [("triangle", np.array([[2, 0, 1]]))])
        for time in (1.0, 2.0):
            writer.write_data(time, point_data={"heat": time * np.arange(3)})
    result = read_result("a.xdmf")
    assert result.values.tolist() == [[[0], [2], [4]]]
    assert "last" in result.notes[0]


@pytest.mark.parametrize(
    ("change", "field", "fault"),
    [
        (lambda mesh: mesh.point_data["U"].fill(np.nan), None, "not numbers"),
        (lambda mesh: mesh.point_data["U"].fill(1), None, "3 components"),
        (lambda mesh: mesh.point_data.clear(), None, "no values"),
        (lambda mesh: mesh.point_data.update(a=mesh.points, b=mesh.point_data.pop("U")), None, "not clear"),
        (lambda mesh: None, "absent", "no field"),
    ],
)
def test_unusable_results_are_explained(tmp_path, change, field, fault):
    mesh = quadratic(2)
    change(mesh)
    mesh.write(tmp_path / "a.vtu")
    with pytest.raises(InputError, match=fault):
        read_result(tmp_path / "a.vtu", field)


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.txt", "absent.vtu"])
def test_what_is_no_result_is_explained(tmp_path, name):
    if name != "absent.vtu":
        (tmp_path / name).write_text("<nonsense")
    with pytest.raises(InputError, match=name):
        read_result(tmp_path / name)
