"""Models at the edge of what is well posed or of what double precision holds."""

import numpy as np
import pytest

from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher
from tests.problems import analyse, box, case

CLAMP = [{"boundary": "left", "fix": "all"}]
SHEAR = [{"boundary": "right", "force": [0, 1]}]
SUPPORT = {"name": "support", "reaction": "y", "boundary": "left"}
RING = {"outline": {"circle": [0, 0, 2], "name": "rim"}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}


def run(passes, **keys):
    made = case(adapt={"max_passes": passes, "rule": "optimal", "tolerance": 1e-3}, **keys)
    with make_mesher(made.geometry, 10**5) as mesher:
        return list(adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt))


def holds(interval, exact):
    return interval.kind == "guaranteed" and interval.lower <= exact <= interval.upper


@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize("contrast", [1e-8, 1e-6, 1e6])
def test_statics_holds_in_a_stiff_part_that_a_soft_one_carries(contrast, degree):
    materials = [{"young": 1, "poisson": 0.3}, {"region": "half", "young": contrast}]
    outputs = [SUPPORT, {"name": "shear", "mean_stress": "xy", "where": "x >= 0.5"}]
    analysis = analyse(
        box(2, 6), material=materials, supports=CLAMP, loads=SHEAR, outputs=outputs, element={"degree": degree}
    )
    assert holds(analysis.outputs["shear"], 1) and holds(analysis.outputs["support"], -1)


def test_a_small_change_on_a_large_value_is_not_taken_for_round_off():
    analysis = analyse(
        box(2, 4),
        physics="diffusion",
        material=[{"conductivity": 1}, {"region": "half", "conductivity": 1e6}],
        supports=[{"boundary": "left", "value": 300}],
        loads=[{"source": "1e-4 * y^3"}],
    )
    assert analysis.refinement.measure == pytest.approx(analysis.upper / np.sqrt(analysis.energy))


def test_a_beam_too_slender_for_double_precision_does_not_meet_a_tolerance():
    analysis = analyse(box(2, 4, move=lambda points: points * [1e5, 1]), supports=CLAMP, loads=SHEAR)
    assert analysis.kind == "estimate" and analysis.refinement.measure > 0.1


def test_a_rigid_motion_meets_any_tolerance():
    analysis = analyse(box(2, 4), supports=[{"boundary": "left", "displacement": [1, 2]}])
    assert analysis.kind == "guaranteed" and analysis.refinement.measure == 0


@pytest.mark.parametrize(("length", "young", "poisson"), [(1e3, 2.1e5, 0.3), (1e-6, 1.7e11, 0.3), (1, 1e6, 0.4999)])
def test_a_pulled_bar_in_any_units(length, young, poisson):
    analysis = analyse(
        box(2, 4, move=lambda points: points * length),
        material={"young": young, "poisson": poisson},
        thickness=length / 10,
        supports=[{"boundary": "left", "fix": "x"}],
        loads=[{"boundary": "right", "force": [1, 0]}],
        outputs=[{"name": "stretch", "mean_displacement": "x", "boundary": "right"}],
    )
    assert holds(analysis.outputs["stretch"], 10 * (1 - poisson**2) / young / length)
    assert analysis.refinement.measure < 1e-8


@pytest.mark.parametrize("size", [1, 0.05])
def test_a_piston_between_inclined_rollers_at_map_coordinates(size):
    turn = size * np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    analysis = analyse(
        box(2, 4, move=lambda points: points @ turn + [1e6, 5e6]),
        model="plane_stress",
        supports=[{"boundary": side, "fix": "normal"} for side in ("bottom", "top")],
        loads=[{"boundary": ["left", "right"], "pressure": 1}],
    )
    assert analysis.kind == "guaranteed"
    assert analysis.energy == pytest.approx((1 - 0.3**2) * size**2, rel=1e-6)


@pytest.mark.parametrize(("height", "note"), [(0.33333, "parallel"), (0.3, "shallow angle at (1, 0.3)")])
def test_rollers_that_are_nearly_in_line_are_reported(height, note):
    points = np.array([[0, 0], [1, height], [3, 1], [0, 2]])
    parts = {"a": [[0, 1]], "b": [[1, 2]], "top": [[2, 3]], "left": [[0, 3]]}
    analysis = analyse(
        build_mesh(points, np.array([[0, 1, 3], [1, 2, 3]]), parts),
        supports=[{"boundary": side, "fix": "normal"} for side in ("a", "b", "left")],
        loads=[{"boundary": "top", "pressure": 1}],
    )
    assert note in analysis.notes[0]
    assert (analysis.refinement.measure < 1e-4) == (note == "parallel")


@pytest.mark.parametrize("start", [0.3, 0.49])
def test_a_where_that_ends_inside_a_face_is_no_guarantee(start):
    place = {"where": f"x == 1 and y > {start}"}
    analysis = analyse(box(2, 2), supports=CLAMP, loads=[place | {"traction": [0, 1]}], outputs=[SUPPORT])
    assert analysis.kind == analysis.outputs["support"].kind == "estimate"
    outputs = [SUPPORT, place | {"name": "sag", "mean_displacement": "y"}]
    analysis = analyse(box(2, 2), supports=CLAMP, loads=SHEAR, outputs=outputs)
    assert holds(analysis.outputs["support"], -1) and analysis.outputs["sag"].kind == "estimate"


def test_a_where_does_not_drop_a_curve_silently():
    polygon = box(
        2,
        4,
        jitter=0,
        move=lambda points: (1 + points[:, :1]) * np.hstack([np.cos(points[:, 1:]), np.sin(points[:, 1:])]),
    )
    with pytest.raises(InputError, match="holds on a curve"):
        analyse(polygon, loads=[{"where": "hypot(x, y) == 1", "pressure": 1}])
    both = [{"where": "hypot(x, y) <= 1 or hypot(x, y) >= 2", "pressure": 1}]
    assert analyse(polygon, supports={"boundary": "bottom", "fix": "all"}, loads=both).kind == "estimate"


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_where_may_leave_out_the_edge_of_a_thin_plate(dimension):
    plate = box(dimension, 1, move=lambda points: points * [1, 0.03, 1][:dimension])
    assert analyse(plate, loads=[{"where": "y == 0 or y == 0.03", "pressure": 1}]).kind == "guaranteed"


def test_a_goal_of_zero_in_an_exact_solution_ends_the_run():
    analysis = analyse(
        box(2, 2),
        material={"young": 1, "poisson": 0.3, "expansion": 1},
        loads=[{"temperature": 5}],
        outputs=[{"name": "stress", "mean_stress": "xx"}],
        adapt={"goal": "stress"},
    )
    assert holds(analysis.outputs["stress"], 0) and analysis.refinement.measure == 0


def test_loads_with_a_kink_balance_whatever_the_quadrature_makes_of_them():
    def plate(sink):
        return analyse(box(2, 3, jitter=0), physics="diffusion", loads=[{"source": f"abs(x - 0.5) - {sink}"}])

    # The flux is x (1 - 2 x) / 4 up to the middle.
    assert plate(0.25).energy == pytest.approx(1 / 1920, rel=0.2)
    with pytest.raises(InputError, match="do not balance"):
        plate(0.3)


def test_loads_that_balance_on_the_true_curves_are_accepted():
    def ring(outflow):
        loads = [{"boundary": "bore", "flux": 2}, {"boundary": "rim", "flux": -outflow}]
        return run(3, physics="diffusion", geometry=RING, loads=loads)[-1].analysis

    assert ring(1).energy == pytest.approx(8 * np.pi * np.log(2), rel=2e-3)
    with pytest.raises(InputError, match="do not balance"):
        ring(1.05)


def test_a_free_spinning_ring():
    passes = run(3, model="plane_stress", geometry=RING, loads=[{"body_force": ["x", "y"]}])
    # The textbook displacement is a r + b / r - c r^3, and the energy is the work of the load r on it.
    a, b, c = 3.3 * 0.7 * 5 / 8, 3.3 * 1.3 * 4 / 8, 0.91 / 8
    assert passes[-1].analysis.energy == pytest.approx(2 * np.pi * (15 * a / 4 + 1.5 * b - 63 * c / 6), rel=5e-3)


def test_a_ring_pressed_onto_a_shaft_slides_on_every_mesh():
    supports = [{"boundary": "bore", "displacement": {"normal": -1}}]
    for done in run(3, model="plane_stress", geometry=RING, supports=supports):
        assert done.analysis.energy == pytest.approx(2 * np.pi / (5 / 3 + 0.3), rel=0.03)


def test_a_roller_slides_from_a_straight_edge_onto_a_fillet():
    outline = [[0, 0, "bed"], {"point": [1, 0], "centre": [1, 1], "name": "bed"}, [2, 1, "bed"], [2, 2, "top"]]
    passes = run(
        1,
        geometry={"outline": [*outline, [0, 2, "left"]]},
        supports=[{"boundary": "bed", "fix": "normal"}, {"boundary": "left", "fix": "x"}],
        loads=[{"boundary": "top", "pressure": 1}],
    )
    assert passes[0].analysis.refinement.measure < 0.05


@pytest.mark.parametrize(("dimension", "waves", "degree"), [(2, 1, 1), (2, 12, 2), (3, 2, 2)])
def test_a_temperature_that_is_not_polynomial_is_guaranteed(dimension, waves, degree):
    """In a sleeve with no contraction, the strain along x is the thermal one."""
    sides = ["left", "bottom", "top"] + ["back", "front"] * (dimension - 2)
    analysis = analyse(
        box(dimension, 2),
        material={"young": 1, "poisson": 0, "expansion": 1},
        supports=[{"boundary": sides, "fix": "normal"}],
        loads=[{"temperature": f"cos({waves} * x)"}],
        outputs=[{"name": "growth", "mean_displacement": "x", "boundary": "right"}],
        element={"degree": degree},
    )
    error = np.sqrt(0.5 + np.sin(2 * waves) / (4 * waves) - analysis.energy)
    assert analysis.lower <= error <= analysis.upper
    assert holds(analysis.outputs["growth"], np.sin(waves) / waves)


def test_a_loose_part_is_bounded_while_its_loads_balance():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)
    cells = np.array([[0, 1, 2], [0, 2, 3]])
    mesh = build_mesh(np.vstack([square, square + 2]), np.vstack([cells, cells + 4]), {"left": [[0, 3]]})
    squeeze = {"where": "x >= 2", "pressure": 1}
    outputs = [{"name": "stress", "mean_stress": "xx", "where": "x >= 2"}]
    assert holds(analyse(mesh, supports=CLAMP, loads=[squeeze], outputs=outputs).outputs["stress"], -1)
    with pytest.raises(InputError, match="loose"):
        analyse(mesh, supports=CLAMP, loads=[squeeze | {"where": "x == 3"}])
