from dataclasses import replace

import meshio
import numpy as np
import pytest
from report.made_up import analysis_of, block, nodes_of, summary_of

from fluxfree_core.physics.analysis import Interval, Refinement
from fluxfree_core.report import maps, plots
from fluxfree_core.report.figures import figure_bytes, house_style
from fluxfree_core.report.hot_spots import hot_spots
from fluxfree_core.report.scales import solution_scale
from fluxfree_core.report.scene import Scene
from fluxfree_core.report.solution import close_ups_figure, solution_figure
from fluxfree_core.report.vtu import write_vtu

GREYS = np.linspace(0, 1, 256)[:, None] * np.ones(3)
NO_EDGES = (0.0, 0.0, 1.0)


@pytest.fixture(autouse=True)
def _styled():
    with house_style():
        yield


def test_a_quadratic_field_is_painted_exactly_and_upright():
    mesh = block(2, 2)
    scene, (x, y) = Scene(mesh, margin=0), nodes_of(mesh).transpose(2, 0, 1)
    image = np.asarray(
        scene.image(scene.on_triangles(255 * x * x * 0.5 + 255 * x * y * 0.5), GREYS, (50, 50), NO_EDGES)
    )
    x, y = np.meshgrid((np.arange(50) + 0.5) / 50, (np.arange(50)[::-1] + 0.5) / 50)
    assert np.abs(image[..., 0] - 255 * x * (x + y) / 2).max() < 2


def test_each_face_of_a_solid_shows_from_one_side_only():
    mesh = block(3, 2)
    scene = Scene(mesh)
    scene.image(np.zeros(len(scene.cells)), GREYS, (400, 400), NO_EDGES)
    normals = mesh.face_geometry(mesh.boundary_faces)[1]
    for camera, seen in zip(scene.cameras, scene.project(scene.corners.mean(axis=1)), strict=True):
        assert np.array_equal(scene.visible(seen), normals @ camera[2] > 0)


def test_the_surface_of_a_solid_has_its_midside_nodes():
    scene = Scene(mesh := block(3, 2))
    nodes = scene.on_triangles(nodes_of(mesh))
    assert np.allclose(nodes[:, 3:], (nodes[:, [0, 0, 1]] + nodes[:, [1, 2, 2]]) / 2)


@pytest.mark.parametrize(("dimension", "edges"), [(2, "01 12 20"), (3, "01 12 20 03 13 23")])
def test_the_vtu_file_follows_the_conventions_of_vtk(tmp_path, dimension, edges):
    mesh = block(dimension, 2)
    write_vtu(tmp_path / "a.vtu", mesh, analysis_of(mesh).fields())
    read = meshio.read(tmp_path / "a.vtu")
    nodes = read.points[read.cells[0].data][..., :dimension]
    assert (np.linalg.det(nodes[:, 1 : dimension + 1] - nodes[:, :1]) > 0).all()
    for number, (first, second) in enumerate(edges.split(), dimension + 1):
        assert np.allclose(nodes[:, number], (nodes[:, int(first)] + nodes[:, int(second)]) / 2)
    assert np.allclose(read.point_data["displacement"], read.points**2 / 1000)
    assert {"local_bound", "size"} <= read.cell_data.keys()


def test_the_convergence_plot_shows_the_bound_and_its_slope():
    analyses = [analysis_of(block(2, cuts)) for cuts in (2, 4, 8)]
    figure = plots.convergence_figure(summary_of(*analyses))
    assert np.allclose(figure.axes[0].lines[0].get_xydata(), [(a.dofs, 100 * a.upper / 2) for a in analyses])
    assert figure.legends[0].get_texts()[0].get_text().endswith("slope \N{MINUS SIGN}1.00")


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"upper": 0.0, "lower": 0.0, "error": 0.0, "outputs": {"sag": Interval(1, 1, 1, "guaranteed")}},
        {"energy": 0.0, "upper": 0.0, "lower": None, "outputs": {"sag": Interval(0, 0, 0, "guaranteed")}},
        {
            "energy": None,
            "upper": None,
            "lower": None,
            "outputs": {"_$^$": Interval(1, 1, np.inf, "estimate")},
        },
    ],
    ids=["exact solution", "no load", "outputs alone"],
)
def test_odd_results_and_names_are_drawn_without_complaint(changes):
    summary = summary_of(analysis_of(block(2), **changes), title="$\\frac$ 坝 \x00")
    assert "$\\frac$" in figure_bytes(plots.convergence_figure(summary), "svg").decode()
    assert figure_bytes(plots.outputs_figure(summary)).startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_fields_that_are_zero_are_drawn_without_complaint():
    mesh = block(2)
    fields, zeros = analysis_of(mesh).fields(), np.zeros(len(mesh.cells))
    still = replace(fields, solution=0 * fields.solution, nodal={"von_mises": 0 * fields.nodal["von_mises"]})
    for figure in (solution_figure("", mesh, still), maps.map_figure("", "local_bound", mesh, zeros)):
        assert figure_bytes(figure).startswith(b"\x89PNG")
    assert maps.frame_png(mesh, Refinement(0.0, zeros, 2), 0.0).startswith(b"\x89PNG")
    assert plots.effectivity_figure("", zeros, zeros) is None


def peaked(mesh, *peaks):
    """Fields with a stress of 1, and a narrow peak of each height at its point."""
    nodes = nodes_of(mesh)
    stress = 1 + sum((height - 1) * np.exp(-1000 * ((nodes - point) ** 2).sum(axis=2)) for point, height in peaks)
    return replace(analysis_of(mesh).fields(), nodal={"von_mises": stress})


def test_the_largest_computed_stress_is_marked_as_an_estimate_and_tops_the_colours():
    fields = peaked(mesh := block(2, 32), ((0.25, 0.5), 40))
    (spot,) = spots = hot_spots({"outputs": {}}, mesh, fields)
    assert (spot.place, spot.figure, spot.claim) == ("(0.25, 0.5)", "about 40.0", "an estimate, NOT guaranteed")
    assert solution_scale(mesh, fields.nodal["von_mises"], spots).high == pytest.approx(40)
    assert hot_spots({"outputs": {}}, mesh, peaked(mesh, ((0, 0), 1))) == []


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_singular_place_does_not_take_the_colours_from_the_real_peak(dimension):
    real, other, singular = (point[:dimension] for point in ([0.5, 0.5, 0.5], [1, 0.5, 0.5], [0, 0, 0]))
    fields = peaked(mesh := block(dimension, 8), (real, 5), (other, 3), (singular, 4.9))
    fields.nodal["von_mises"][(nodes_of(mesh) == 0).all(axis=2)] = 100
    gauge = {"lower": 4.8, "upper": 4.9, "kind": "guaranteed", "geometry_error": None, "radius": 0.02}
    peak = gauge | {"location": real, "singular": [singular], "runners_up": [gauge | {"location": other}]}
    spots = hot_spots({"outputs": {"peak": peak}}, mesh, fields)
    assert [(spot.letter, spot.name) for spot in spots] == [
        ("A", "peak"),
        ("B", "peak, runner-up 1"),
        ("C", "singular"),
    ]
    assert solution_scale(mesh, fields.nodal["von_mises"], spots).high == pytest.approx(5.1)

    # Each close-up has its place in the middle, also the one inside a solid: red, green and magenta.
    figure = close_ups_figure(mesh, fields, spots)
    images = [np.asarray(panel.artists[0]._image, dtype=int) for panel in figure.axes[:3]]
    red, green, magenta = (
        image[len(image) // 2 - 3, len(image) // 2 + side] for image, side in zip(images, (3, -3, 3), strict=True)
    )
    assert red[0] > 2 * max(red[1:])
    assert green[1] > max(green[::2])
    assert min(magenta[::2]) > 2 * magenta[1]
