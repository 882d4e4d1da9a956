"""Loads, supports, materials and outputs against closed forms."""

import numpy as np
import pytest
from problems import analyse, box, energy_of, manufactured
from scipy.linalg import eigh

from fluxfree_core.bounds.oscillation import triangle_korn_constants
from fluxfree_core.errors import InputError
from fluxfree_core.fem.polynomials import mode_count
from fluxfree_core.fem.space import Space
from fluxfree_core.mesh.build import build_mesh

ROLLERS = [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]
CLAMP = [{"boundary": "left", "fix": "all"}]
STRETCH = {"name": "out", "mean_displacement": "x", "boundary": "right"}


def holds(interval, value):
    return interval.kind == "guaranteed" and interval.lower <= value <= interval.upper


def is_exactly(interval, value):
    return holds(interval, value) and interval.upper - interval.lower < 1e-9 * max(abs(value), 1)


@pytest.mark.parametrize(("model", "expected"), [("plane_stress", 1.5), ("plane_strain", 1.5 * 0.91)])
def test_a_total_force_spreads_over_the_thickness(model, expected):
    analysis = analyse(
        box(2, 2), model=model, thickness=2, supports=ROLLERS, loads=[{"boundary": "right", "force": [3, 0]}],
        outputs=[STRETCH, {"name": "pull", "reaction": "x", "boundary": "left"}, {"name": "work", "compliance": True}],
    )  # fmt: skip
    assert is_exactly(analysis.outputs["out"], expected)
    assert is_exactly(analysis.outputs["pull"], -3)
    assert is_exactly(analysis.outputs["work"], 3 * expected)
    assert analysis.energy == pytest.approx(3 * expected)


def test_two_materials_in_series_under_a_prescribed_displacement():
    analysis = analyse(
        box(2, 4),
        material=[{"young": 1, "poisson": 0}, {"region": "half", "young": 3}],
        supports=[*CLAMP, {"boundary": "right", "displacement": {"x": 0.1}}],
        outputs=[
            {"name": "pull", "reaction": "x", "boundary": "right"},
            {"name": "strain", "mean_strain": "xx", "region": "half"},
        ],
    )
    assert is_exactly(analysis.outputs["pull"], 0.15)
    assert is_exactly(analysis.outputs["strain"], 0.05)


def test_self_weight_comes_from_density_and_gravity():
    analysis = analyse(
        box(2, 4),
        material=[{"young": 1, "poisson": 0.3, "density": 2}, {"region": "half", "density": 4}],
        gravity=[0, -10],
        supports=CLAMP,
        outputs=[{"name": "weight", "reaction": "y", "boundary": "left"}],
    )
    assert is_exactly(analysis.outputs["weight"], 30)


@pytest.mark.parametrize(
    ("model", "along", "across"),
    [("plane_stress", -0.2, 0.13), ("solid", -0.2, 0.13)],
)
def test_a_heated_bar_between_walls(model, along, across):
    analysis = analyse(
        box(2 + (model == "solid"), 2),
        model=model,
        material={"young": 2, "poisson": 0.3, "expansion": 0.01},
        supports=[{"boundary": ["left", "right"], "fix": "x"}],
        loads=[{"temperature": 10}],
        outputs=[{"name": "along", "mean_stress": "xx"}, {"name": "across", "mean_strain": "zz"}],
    )
    assert is_exactly(analysis.outputs["along"], along)
    assert is_exactly(analysis.outputs["across"], across)
    assert analysis.fields().nodal["stress"][..., 0] == pytest.approx(along)


def test_a_heated_slice_pushes_along_its_length():
    analysis = analyse(
        box(2, 2),
        material={"young": 2, "poisson": 0.3, "expansion": 0.01},
        loads=[{"temperature": 10}],
        outputs=[{"name": "out", "mean_stress": "zz"}],
    )
    assert is_exactly(analysis.outputs["out"], -0.2)


def test_a_body_that_cannot_move_at_all_when_heated_is_guaranteed():
    analysis = analyse(
        box(2, 3),
        material={"young": 2e11, "poisson": 0.3, "expansion": 1e-5},
        supports=[{"where": "true", "fix": "all"}],
        loads=[{"temperature": 100}],
    )
    assert (analysis.kind, analysis.refinement.measure) == ("guaranteed", 0)


def test_an_orthotropic_sheet_pulled_off_its_axes():
    cosine, sine = np.cos(np.radians(30)), np.sin(np.radians(30))
    along = cosine**4 / 10 + (1 / 0.5 - 2 * 0.25 / 10) * (sine * cosine) ** 2 + sine**4 / 2
    shear = (2 / 10 + 2 * 0.25 / 10 - 1 / 0.5) * sine * cosine**3 - (2 / 2 + 2 * 0.25 / 10 - 1 / 0.5) * sine**3 * cosine
    analysis = analyse(
        box(2, 2),
        model="plane_stress",
        material={"young": [10, 2], "poisson": 0.25, "shear": 0.5, "angle": 30},
        loads=[{"boundary": ["left", "right"], "pressure": -1}],
        outputs=[{"name": "along", "mean_strain": "xx"}, {"name": "shear", "mean_strain": "xy"}],
    )
    assert is_exactly(analysis.outputs["along"], along)
    assert is_exactly(analysis.outputs["shear"], shear / 2)


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 3), (3, 2)])
@pytest.mark.parametrize("tighten", [None, 1.05])
def test_every_output_holds_its_exact_value(dimension, degree, tighten):
    keys, u, stress = manufactured(dimension, 4, seed=degree)
    outputs = {
        "side": ({"mean_displacement": "y", "boundary": "right"}, u[1].integral((0, 1))),
        "whole": ({"mean_displacement": "-x"}, -u[0].integral()),
        "stress": ({"mean_stress": "yy"}, stress[1][1].integral()),
        "strain": ({"mean_strain": "xy"}, (u[0].slope(1) + u[1].slope(0)).integral() / 2),
        "reaction": ({"reaction": "y", "boundary": "left"}, -stress[1][0].integral((0, 0))),
        "compliance": ({"compliance": True}, energy_of(u, stress)),
    }
    analysis = analyse(
        box(dimension, 5 - dimension),
        **keys,
        outputs=[{"name": name} | output for name, (output, _) in outputs.items()],
        element={"degree": degree},
        bound={"tighten": tighten},
    )
    for name, (_, exact) in outputs.items():
        interval = analysis.outputs[name]
        assert holds(interval, exact), name
        assert interval.upper - interval.lower < 0.02 * max(abs(exact), 1), name


def test_a_reaction_that_statics_does_not_give_lies_in_nested_intervals():
    keys = {
        "supports": [{"boundary": ["left", "right"], "fix": "all"}],
        "loads": [{"boundary": "top", "pressure": "x"}],
        "outputs": [{"name": "thrust", "reaction": "x", "boundary": "right"}],
    }
    fine = analyse(box(2, 16), **keys, element={"degree": 4}).outputs["thrust"]
    for divisions in (1, 2, 4):
        coarse = analyse(box(2, divisions), **keys).outputs["thrust"]
        assert coarse.lower < fine.lower < fine.upper < coarse.upper


@pytest.mark.parametrize("waves", [1, 3, 5])
def test_the_bounds_hold_for_loads_that_are_not_polynomial(waves):
    """u = (sin(k x), 0) with Poisson's ratio 0, and a wavy shear that is balanced on the top and bottom."""
    k = waves * np.pi
    analysis = analyse(
        box(2, 3),
        material={"young": 1, "poisson": 0},
        supports=CLAMP,
        loads=[
            {"body_force": [f"{k}^2 * sin({k} * x)", f"{k}^2 * sin({k} * x) / 2"]},
            {"boundary": "right", "traction": [k * np.cos(k), k * np.cos(k) / 2]},
            {"boundary": "top", "traction": [f"{k} * cos({k} * x) / 2", 0]},
            {"boundary": "bottom", "traction": [f"-{k} * cos({k} * x) / 2", 0]},
        ],
        outputs=[{"name": "mean", "mean_displacement": "x"}, {"name": "work", "compliance": True}],
    )
    error = np.sqrt(0.75 * k**2 - analysis.energy)
    assert analysis.kind == "guaranteed"
    assert analysis.lower <= error <= analysis.upper
    assert holds(analysis.outputs["mean"], 2 / k)
    assert holds(analysis.outputs["work"], 0.75 * k**2)


@pytest.mark.parametrize("pressure", ["max(0, x - 0.31)", "abs(abs(x - 0.3) - 0.1)", "exp(-1e6 * (x - 0.31)^2)"])
def test_a_kink_or_a_peak_inside_an_edge_keeps_the_guarantee(pressure):
    forces = {"m": 0.69**2 / 2, "a": (0.2**2 + 0.1**2 + 0.1**2 + 0.6**2) / 2, "e": np.sqrt(np.pi) / 1e3}
    keys = {"supports": CLAMP, "loads": [{"boundary": "top", "pressure": pressure}]}
    keys["outputs"] = [{"name": "force", "reaction": "y", "boundary": "left"}, STRETCH]
    coarse, fine = analyse(box(2, 2), **keys), analyse(box(2, 12), **keys, element={"degree": 4})
    assert is_exactly(coarse.outputs["force"], forces[pressure[0]])
    assert coarse.upper**2 > fine.energy + fine.lower**2 - coarse.energy > 0
    assert holds(coarse.outputs["out"], fine.outputs["out"].value)


@pytest.mark.parametrize("apex", [[0.5, 0.87], [0, 1], [0.5, 0.05], [2, 0.3]])
def test_the_korn_constant_exceeds_what_polynomials_reach(apex):
    mesh = build_mesh(np.array([[0, 0], [1, 0], apex], dtype=float), np.array([[0, 1, 2]]))
    space, count = Space(mesh, 7), mode_count(2, 7)
    gradients = np.array([space.gradients(unit.reshape(count, 2))[0] for unit in np.eye(2 * count)])
    strains = (gradients + gradients.transpose(0, 2, 1, 3)) / 2
    gradients[..., 0] = strains[..., 0]
    whole, strain = (array.reshape(2 * count, -1) @ array.reshape(2 * count, -1).T for array in (gradients, strains))
    reached = eigh(whole, strain + 1e-10 * np.eye(2 * count), eigvals_only=True).max()
    assert 4 < reached < triangle_korn_constants(mesh)[0]


@pytest.mark.parametrize(
    ("dimension", "keys", "caveat"),
    [
        (2, {"loads": [{"body_force": ["exp(-1e7 * (x - 0.31)^2)", 1]}]}, "narrow peak"),
        (2, {"loads": [{"body_force": ["max(0, x - 0.31)", 0]}]}, "kink"),
        (2, {"loads": [{"boundary": "top", "pressure": "abs(x - 0.31)^-0.25"}]}, "pole"),
        (2, {"supports": [{"boundary": "left", "displacement": ["abs(y - 0.31)", 0]}]}, "prescribed value"),
        (3, {"loads": [{"body_force": ["abs(x - 0.31)", 0, 0]}]}, "kink"),
    ],
)
def test_what_is_not_proven_is_called_an_estimate(dimension, keys, caveat):
    material = {"young": 1, "poisson": 0.3, "expansion": 1}
    analysis = analyse(box(dimension, 2), **{"supports": CLAMP, "material": material, "outputs": [STRETCH]} | keys)
    assert analysis.kind == analysis.outputs["out"].kind == "estimate"
    assert caveat in analysis.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"supports": ROLLERS[1:]}, "free to move along x"),
        (
            {"supports": [{"boundary": "left", "fix": "y"}, {"boundary": "bottom", "fix": "x"}]},
            r"turn about \(0, 0\)",
        ),
        (
            {"supports": [*CLAMP, {"boundary": "top", "displacement": {"x": 1}}]},
            r"different values at \(0, 1\)",
        ),
        ({"supports": [*CLAMP, {"boundary": "left", "displacement": {"x": 1}}]}, "different values"),
        ({"supports": [{"boundary": "lefft", "fix": "all"}]}, "Did you mean 'left'"),
        ({"supports": [{"where": "x == 0 and y == 0", "fix": "all"}]}, "selects no whole"),
        ({"supports": ROLLERS[:1], "outputs": [STRETCH | {"mean_displacement": "y"}]}, "no single value"),
        (
            {"supports": ROLLERS, "outputs": [{"name": "r", "reaction": "y", "boundary": "left"}]},
            "no support holds",
        ),
        (
            {
                "supports": [*CLAMP, ROLLERS[1]],
                "outputs": [{"name": "r", "reaction": "y", "boundary": "left"}],
            },
            "no finite bound",
        ),
    ],
)
def test_an_ill_posed_problem_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        analyse(box(2, 2), loads=[{"boundary": "right", "traction": [1, 0]}], **keys)


def test_a_piece_hinged_at_one_vertex_is_named():
    points = np.array([[0, 0], [0, 1], [1, 0], [2, 0], [2, 1]], dtype=float)
    mesh = build_mesh(points, np.array([[0, 1, 2], [2, 3, 4]]), {"left": np.array([[0, 1]])})
    with pytest.raises(InputError, match="loose or hinged piece"):
        analyse(mesh, supports=CLAMP, loads=[{"body_force": [0, -1]}])


def test_a_where_that_ends_inside_a_face_is_reported():
    analysis = analyse(box(2, 2), supports=CLAMP, loads=[{"where": "y == 1 and x > 0.3", "pressure": 1}])
    assert "loads[0]" in analysis.notes[0]
