"""Gauges against closed forms of their own means, and peaks against closed forms and independent solutions."""

import json

import numpy as np
import pytest
from problems import analyse, box, case, manufactured
from scipy.integrate import quad_vec

import adapt
from config import parse_case
from fluxfree_core.errors import InputError
from fluxfree_core.physics.stress_peaks.measures import Measure
from fluxfree_core.problem.materials import von_mises
from fluxfree_core.report.verdict import verdict_of

STEEL = {"young": 210e3, "poisson": 0.3}
MEASURES = {
    "von_mises": von_mises,
    "max_principal": lambda stress: np.linalg.eigvalsh(stress)[-1],
    "min_principal": lambda stress: np.linalg.eigvalsh(stress)[0],
}


def run(**keys):
    summary = adapt.run(
        parse_case(json.dumps({"model": "plane_stress", "material": STEEL} | keys), "test", adapt.CASES)
    )
    return summary, [record["outputs"] for record in summary["runs"]["adaptive"]["passes"]]


def shipped(name, *overrides):
    summary = adapt.run(adapt.load_case(adapt.CASES / f"{name}.yaml", overrides))
    return summary, [record["outputs"] for record in summary["runs"]["adaptive"]["passes"]]


def holds(output, exact):
    margin = (output["geometry_error"] or 0) + 1e-9 * abs(exact)
    return output["kind"] == "guaranteed" and output["lower"] - margin <= exact <= output["upper"] + margin


def gauges(centre, radius, names):
    return [{"name": name, "surface_stress": name, "centre": centre, "radius": radius} for name in names]


@pytest.mark.parametrize("name", MEASURES)
def test_the_range_of_a_measure_holds_it_all_over_a_box(name):
    generator, measure = np.random.default_rng(0), Measure(name)
    for size in (0.01, 0.3, 5):
        centre, *spans = (tensors := generator.normal(size=(4, 3, 3))) + tensors.transpose(0, 2, 1)
        spans = size * np.array(spans)
        lower, upper = measure.range_in(centre, spans)
        inside = centre + np.tensordot(generator.uniform(-4, 4, (300, 3)).clip(-1, 1), spans, 1)
        heights = np.array([measure.sign * MEASURES[name](stress) for stress in inside])
        assert lower - 1e-12 <= heights.min()
        assert heights.max() == pytest.approx(upper)


@pytest.mark.parametrize(("dimension", "centre"), [(2, [0.4, 1]), (2, [0.98, 1]), (3, [0.45, 1, 1])])
def test_a_uniform_stress_is_read_exactly_on_a_free_part_and_round_its_edges(dimension, centre):
    stress = np.array([[3.0, -1, 0.5], [-1, 2, 0.7], [0.5, 0.7, -4]])
    if dimension == 2:
        stress[2], stress[:, 2] = 0, 0
        stress[2, 2] = 0.3 * 5 - 1e-2 * 7  # plane strain, and a rise of 7 degrees
    sides = [("left", "right"), ("bottom", "top"), ("back", "front")][:dimension]
    loads = [
        {"boundary": name, "traction": sign * stress[axis, :dimension]}
        for axis, pair in enumerate(sides)
        for sign, name in zip((-1, 1), pair, strict=True)
    ]
    names = ["xy", "zz", "von_mises"] + ["max_principal", "min_principal"] * (dimension == 2)
    found = analyse(
        box(dimension, 2),
        material={"young": 1, "poisson": 0.3, "expansion": 1e-2},
        loads=[*loads, {"temperature": 7}],
        outputs=gauges(centre, 0.45, names),
        **{"thickness": 3} if dimension == 2 else {},
    ).outputs
    for name, interval in found.items():
        exact = MEASURES[name](stress) if name in MEASURES else stress["xyz".index(name[0]), "xyz".index(name[1])]
        assert interval.kind == "guaranteed"
        assert (interval.lower, interval.upper, interval.details["point_value"]) == pytest.approx(
            (exact,) * 3, abs=1e-7
        )


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 3), (3, 2)])
def test_on_a_flat_face_the_interval_holds_the_weighted_mean_of_the_stress(dimension, degree):
    keys, _, stress = manufactured(dimension, 4)
    centre, radius = np.array([0.55, 1, 0.5][:dimension]), 0.4
    radii, shares = np.polynomial.legendre.leggauss(12)
    radii, angles = (radii + 1) / 2, np.linspace(0, 2 * np.pi, 2 if dimension == 2 else 12, endpoint=False)
    directions = np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=1)[:, :dimension]
    points = centre + radius * radii[:, None, None] * directions
    weights = shares * (1 - radii**2) ** 3 * radii ** (dimension - 2)
    mean = np.zeros((3, 3))
    for (i, j), _ in np.ndenumerate(np.eye(dimension)):
        values = sum(factor * (points**powers).prod(axis=2) for powers, factor in stress[i][j].terms.items())
        mean[i, j] = np.average(values.mean(axis=1), weights=weights)
    mean[2, 2] += 0.3 * np.trace(mean) * (dimension == 2)

    outputs = gauges(centre, radius, ["xx", *MEASURES] if dimension == 2 else ["min_principal"])
    for name, interval in analyse(
        box(dimension, 2), **keys, outputs=outputs, element={"degree": degree}
    ).outputs.items():
        exact = MEASURES[name](mean) if name in MEASURES else mean["xyz".index(name[0]), "xyz".index(name[1])]
        assert interval.kind == "guaranteed"
        assert interval.lower <= exact <= interval.upper
        assert interval.upper - interval.lower < 0.2 * np.abs(mean).max()


@pytest.mark.parametrize("centre", [0, 0.1])
def test_a_gauge_goes_on_across_a_plane_of_symmetry_that_is_shifted(centre):
    """Half of a bar that hangs both ways from its middle, with the stress `1 - x^2`."""
    found = analyse(
        box(2, 4),
        material={"young": 1, "poisson": 0},
        supports=[{"boundary": "left", "displacement": {"x": 5}}],
        loads=[{"body_force": ["2 * x", 0]}],
        outputs=gauges([centre, 1], 0.3, ["xx"]),
    ).outputs["xx"]
    assert found.lower <= 1 - centre**2 - 0.3**2 / 9 <= found.upper < found.lower + 1e-3


HOLE = {"point": [0, 1], "centre": [0, 0]}
KIRSCH = {
    "geometry": {"outline": [[1, 0, "x_axis"], [4, 0, "right"], [4, 4, "top"], [0, 4, "y_axis"], HOLE]},
    "supports": [{"boundary": "x_axis", "fix": "y"}, {"boundary": "y_axis", "fix": "x"}],
}


def kirsch(**keys):
    """The tractions of the infinite plate, pulled by 1 along x, on a quarter of a finite one."""
    r2 = "(x^2 + y^2)"
    cos2, sin2 = f"((x^2 - y^2) / {r2})", f"(2 * x * y / {r2})"
    cos4, sin4 = f"(2 * {cos2}^2 - 1)", f"(2 * {sin2} * {cos2})"
    xx = f"1 - (1.5 * {cos2} + {cos4}) / {r2} + 1.5 * {cos4} / {r2}^2"
    yy = f"-(0.5 * {cos2} - {cos4}) / {r2} - 1.5 * {cos4} / {r2}^2"
    xy = f"-(0.5 * {sin2} + {sin4}) / {r2} + 1.5 * {sin4} / {r2}^2"
    loads = [{"boundary": "right", "traction": [xx, xy]}, {"boundary": "top", "traction": [xy, yy]}]
    return run(**KIRSCH, loads=loads, **keys)


def test_kirschs_hole():
    """The hole deforms linearly, so a gauge of any radius reads the hoop stress at its centre: 1 - 2 cos(2 angle)."""
    outputs = [
        {"name": "peak", "peak_stress": "von_mises"},
        {"name": "least", "peak_stress": "min_principal"},
        {"name": "top", "surface_stress": "xx", "centre": [0, 1], "radius": 0.3},
        {"name": "slant", "surface_stress": "max_principal", "centre": [0.6, 0.8], "radius": 0.1},
        {"name": "patch", "mean_stress": "xx", "centre": [0, 1], "radius": 0.1},
    ]
    summary, passes = kirsch(outputs=outputs, adapt={"rule": "optimal", "tolerance": 0.002})
    assert summary["runs"]["adaptive"]["status"] == "converged"
    for found in passes:
        assert holds(found["top"], 3)
        for name in ("peak", "least", "slant"):
            x, y = found[name]["location"]
            assert holds(found[name], 1 - 2 * (x**2 - y**2) / (x**2 + y**2))
    last = passes[-1]
    assert last["peak"]["location"] == pytest.approx([0, 1], abs=1e-3)
    assert last["least"]["location"] == pytest.approx([1, 0], abs=1e-3)
    assert [last[name]["point_value"] for name in last] == pytest.approx([3, -1, 3, 1.56, 3], rel=0.005)
    assert last["patch"]["upper"] < 0.93 * 3
    assert last["peak"]["singular"] == []
    assert last["peak"]["runners_up"] == []


def test_a_free_ring_under_pressure():
    ring = {"outline": {"circle": [0, 0, 2]}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
    outputs = [{"name": "peak", "peak_stress": "von_mises"}, *gauges([0.6, 0.8], 0.2, ["zz"])]
    keys = {"geometry": ring, "loads": [{"boundary": "bore", "pressure": 3}], "outputs": outputs}
    _, passes = run(model="plane_strain", adapt={"rule": "hp", "goal": "peak", "tolerance": 0.003}, **keys)
    exact = von_mises(np.diag([5, -3, 0.6]))
    assert all(holds(found["peak"], exact) and holds(found["zz"], 0.6) for found in passes)
    assert passes[-1]["peak"]["point_value"] == pytest.approx(exact, rel=0.003)


@pytest.mark.parametrize(
    ("name", "overrides", "exact", "place", "reach"),
    [
        ("shoulder", [], 229.47, [1.44, 10.08], 0.1),
        ("nafems_le1", ["outputs=[{name: sigma_yy, peak_stress: max_principal}]"], 92.66, [2000, 0], 1),
    ],
)
def test_known_peaks_are_found_and_no_pass_expects_less(name, overrides, exact, place, reach):
    summary, passes = shipped(name, *overrides, "adapt.tolerance=0.3%")
    peaks = [next(iter(found.values())) for found in passes]
    assert summary["runs"]["adaptive"]["status"] == "converged"
    assert peaks[-1]["point_value"] == pytest.approx(exact, rel=0.002)
    assert peaks[-1]["location"] == pytest.approx(place, abs=reach)
    assert peaks[-1]["upper"] - peaks[-1]["lower"] < 0.006 * exact
    assert all(peak["upper"] + peak["geometry_error"] + peak["allowance"][1] >= exact for peak in peaks)


@pytest.mark.parametrize(("limit", "answer"), [(229.2, "UNDECIDED"), (229.2 * 0.99, "FAIL"), (229.2 * 1.01, "PASS")])
def test_a_limit_between_the_gauges_mean_and_the_peak_is_not_passed(limit, answer):
    verdict = verdict_of(shipped("shoulder", f"outputs.0.limit={limit}")[0])
    assert verdict.headline.startswith(answer)
    assert ("no other place is more stressed is an estimate" in verdict.headline) == (answer == "PASS")
    assert any("estimate that no other place is worse" in sentence for sentence in verdict.scope)


def test_a_free_bar_in_torsion():
    """The shear is 1 all over its side. The gauge reads the weighted mean of `cos^2` over that of `cos`."""
    angles, heights = np.meshgrid(*[np.linspace(-0.7, 0.7, 401)] * 2)
    weights = (1 - (2 - 2 * np.cos(angles) + heights**2) / 0.6**2).clip(min=0) ** 3 * np.cos(angles)
    exact = np.sqrt(3) * np.average(np.cos(angles), weights=weights)
    _, (found,) = run(
        model="solid",
        geometry={"outline": {"circle": [0, 0, 1]}, "extrude": 1.4, "size": 0.7},
        loads=[{"where": "z == 0", "traction": ["y", "-x", 0]}, {"where": "z == 1.4", "traction": ["-y", "x", 0]}],
        outputs=gauges([0, 1, 0.7], 0.6, ["von_mises"]),
        adapt={"max_passes": 1},
    )
    assert holds(found["von_mises"], exact)
    assert found["von_mises"]["upper"] - found["von_mises"]["lower"] < 0.02 * exact
    assert found["von_mises"]["point_value"] == pytest.approx(np.sqrt(3), rel=0.015)


def test_a_round_shoulder_as_a_body_of_revolution():
    fillet = {"point": [12, 0], "centre": [12, 2]}
    summary, passes = run(
        model="axisymmetric",
        geometry={"outline": [[0, -40, "held"], [15, -40], [15, 0], fillet, [10, 2], [10, 40, "pulled"], [0, 40]]},
        supports=[{"boundary": "held", "fix": "y"}],
        loads=[{"boundary": "pulled", "traction": [0, 100]}],
        outputs=[{"name": name, "peak_stress": name} for name in ("von_mises", "max_principal")],
        adapt={"rule": "optimal", "tolerance": 0.005},
    )
    assert summary["runs"]["adaptive"]["status"] == "converged"
    assert [peak["point_value"] for peak in passes[-1].values()] == pytest.approx([191.83, 211.43], rel=0.002)
    assert passes[-1]["von_mises"]["location"] == pytest.approx([10.08, 1.45], abs=0.1)
    assert all(peak["kind"] == "guaranteed" and not peak["singular"] for peak in passes[-1].values())


def test_nafems_le11():
    side = 0.5**0.5
    outline = [
        [1, 0, "ends"],
        {"point": [1.4, 0], "centre": [0, 0]},
        [(1.4**2 - 0.7**2) ** 0.5, 0.7],
        [1, 1.39],
        [1, 1.79, "ends"],
        [side, 1.79],
        {"point": [side, side], "centre": [0, 0]},
    ]
    _, passes = run(
        model="axisymmetric",
        material={"young": 210e9, "poisson": 0.3, "expansion": 2.3e-4},
        geometry={"outline": outline},
        supports=[{"boundary": "ends", "fix": "y"}],
        loads=[{"temperature": "x + y"}],
        outputs=gauges([1, 0], 0.002, ["yy"]),
        adapt={"rule": "hp", "goal": "yy", "tolerance": 0.002},
    )
    assert passes[-1]["yy"]["kind"] == "guaranteed"
    assert passes[-1]["yy"]["value"] == pytest.approx(-105e6, rel=0.01)


def test_a_sphere_under_pressure_as_a_body_of_revolution():
    """Lame's stresses at the bore are -7 along the radius and 5 across it. A ball on the axis reads nearly that."""
    arcs = [{"point": [2, 0], "centre": [0, 0]}, [0, 2], {"point": [0, 1], "centre": [0, 0], "name": "bore"}]
    _, passes = run(
        model="axisymmetric",
        geometry={"outline": [[1, 0, "cut"], *arcs]},
        supports=[{"boundary": "cut", "displacement": {"y": 1e-3}}],
        loads=[{"boundary": "bore", "pressure": 7}],
        outputs=[
            *gauges([1, 0], 0.2, ["zz"]),
            *gauges([0.6, 0.8], 0.05, ["von_mises"]),
            {"name": "pole", "peak_stress": "von_mises", "where": "x == 0", "radius": 0.03},
        ],
        adapt={"rule": "optimal", "goal": "pole", "max_passes": 2},
    )
    for found in passes:
        assert holds(found["zz"], 5)
        assert holds(found["von_mises"], 12)
    assert passes[-1]["pole"]["value"] == pytest.approx(12, rel=0.03)
    assert passes[-1]["pole"]["point_value"] == pytest.approx(12, rel=0.003)
    assert passes[-1]["pole"]["kind"] == "guaranteed"


def test_a_peak_under_a_contact_is_found_inside_the_body():
    """Flamant's line loads, summed over the pressure `1 - x^2` on a half plane."""

    def on_axis(depth):
        def stresses(x):
            return -2 / np.pi * (1 - x**2) * depth * np.array([x**2, depth**2]) / (x**2 + depth**2) ** 2

        along, down = quad_vec(stresses, -1, 1)[0]
        return von_mises(np.diag([along, down, 0.3 * (along + down)]))

    depths = np.linspace(0.3, 0.9, 61)
    exact = [on_axis(depth) for depth in depths]
    _, passes = run(
        model="plane_strain",
        geometry={"outline": [[0, 0, "axis"], [0, -2000, "base"], [2000, -2000], [2000, 0], [1, 0, "contact"]]},
        supports=[{"boundary": "axis", "fix": "x"}, {"boundary": "base", "fix": "y"}],
        loads=[{"boundary": "contact", "pressure": "1 - x^2"}],
        outputs=[{"name": "peak", "peak_stress": "von_mises"}],
        adapt={"rule": "optimal", "goal": "peak", "tolerance": 0.003},
    )
    assert passes[-1]["peak"]["point_value"] == pytest.approx(max(exact), rel=0.005)
    assert passes[-1]["peak"]["location"] == pytest.approx([0, -depths[np.argmax(exact)]], abs=0.08)
    assert all(found["peak"]["upper"] + found["peak"]["allowance"][1] > 0.998 * max(exact) for found in passes)


BEAM = {
    "geometry": {"outline": [[0, 0], [100, 0, "tip"], [100, 10], [0, 10, "wall"]]},
    "supports": [{"boundary": "wall", "fix": "all"}],
    "loads": [{"boundary": "tip", "force": [0, -10]}],
}


def test_beside_a_clamp_the_bending_stress_still_counts_and_the_corners_are_named():
    summary, passes = run(**BEAM, outputs=[{"name": "peak", "peak_stress": "von_mises", "limit": 70}])
    peak, verdict = passes[-1]["peak"], verdict_of(summary)
    assert sorted(place["location"] for place in peak["singular"]) == [[0, 0], [0, 10]]
    assert 0.9 * 60 < peak["value"] < 60
    assert [other["value"] for other in peak["runners_up"]] == pytest.approx([peak["value"]], rel=0.03)
    assert (verdict.headline[:4], verdict.tone) == ("PASS", "doubtful")
    assert any("no finite stress" in note for note in verdict.notes)


def test_a_singularity_that_the_loads_do_not_excite_is_not_named():
    keys = BEAM | {"loads": [{"boundary": "tip", "force": [30, 0]}], "material": {"young": 1, "poisson": 0}}
    peak = run(**keys, outputs=[{"name": "peak", "peak_stress": "max_principal"}])[1][-1]["peak"]
    assert peak["singular"] == []
    assert (peak["lower"], peak["upper"]) == pytest.approx((3, 3))


PLATE = [[0, 0, "bottom"], [10, 0, "right"], [10, 4], [0, 4, "left"]]
ROLLERS = [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]


def test_a_peak_on_an_interface_is_read_in_its_own_material():
    _, passes = run(
        geometry={"outline": PLATE, "regions": {"layer": [[0, 2], [10, 2], [10, 2.1], [0, 2.1]]}},
        material=[{"young": 1000, "poisson": 0.3}, {"region": "layer", "young": 10000}],
        supports=[*ROLLERS, {"boundary": "right", "displacement": {"x": 0.01}}],
        outputs=[{"name": "peak", "peak_stress": "von_mises"}],
    )
    assert holds(passes[-1]["peak"], 10)


@pytest.mark.parametrize(
    ("load", "corners"),
    [
        ({"region": "square", "temperature": 1}, [[4, 1], [4, 3], [6, 1], [6, 3]]),
        ({"boundary": "top", "traction": [0.02, 1]}, [[0, 4], [3, 4]]),
    ],
)
def test_a_stress_that_grows_as_a_logarithm_is_named(load, corners):
    outline = [*PLATE[:3], [3, 4, "top"], PLATE[3]]
    _, (found,) = run(
        geometry={"outline": outline, "regions": {"square": [[4, 1], [6, 1], [6, 3], [4, 3]]}},
        material=STEEL | {"expansion": 1e-5},
        supports=ROLLERS,
        loads=[load],
        outputs=[{"name": "peak", "peak_stress": "von_mises"}],
        adapt={"max_passes": 1},
    )
    assert sorted(place["location"] for place in found["peak"]["singular"]) == corners


def test_a_singular_place_that_only_the_growth_of_the_stress_shows_gets_no_number(monkeypatch):
    """Rollers are no planes of symmetry of a material whose axes are turned. Here the search is not told so."""
    monkeypatch.setattr("fluxfree_core.physics.stress_peaks.zones.SKEW", np.inf)
    summary, passes = run(
        geometry={"outline": PLATE, "size": 3},
        material={"young": [100, 10], "poisson": 0.3, "shear": 5, "angle": 30},
        supports=ROLLERS,
        loads=[{"boundary": "right", "traction": [1, 0]}],
        outputs=[{"name": "peak", "peak_stress": "von_mises"}],
        adapt={"rule": "optimal", "goal": "peak", "tolerance": 0.05},
    )
    (place,) = passes[-1]["peak"]["singular"]
    assert summary["runs"]["adaptive"]["status"] == "converged"
    assert place["location"] == [0, 0]
    assert np.linalg.norm(passes[-1]["peak"]["location"]) >= place["radius"]


def test_the_search_keeps_to_its_place_under_each_load_case():
    summary, passes = run(
        **BEAM | {"loads": []},
        load_cases={"down": BEAM["loads"], "pull": [{"boundary": "tip", "force": [100, 0]}]},
        combinations={"both": {"down": 1, "pull": -1}},
        outputs=[{"name": "peak", "peak_stress": "min_principal", "where": "x >= 50"}],
        adapt={"goal": "peak", "rule": "optimal"},
    )
    found = passes[-1]
    assert found["peak@both"]["point_value"] == pytest.approx(-40, rel=0.02)
    assert found["peak@down"]["point_value"] == pytest.approx(-30, rel=0.02)
    assert found["peak@down"]["location"] == pytest.approx([50, 0], abs=2)
    assert found["peak@down"]["singular"] == []
    assert summary["runs"]["adaptive"]["status"] == "converged"


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"centre": [0.5, 0.5], "radius": 0.1}, "not on the surface"),
        ({"centre": [0, 0.5], "radius": 0.1}, "lies on a support"),
        ({"centre": [0.1, 1], "radius": 0.2}, "not a plane of symmetry"),
        ({"centre": [0.55, 1], "radius": 0.2}, "second material"),
        ({"centre": [0.8, 1], "radius": 1e-9}, "too small"),
    ],
)
def test_a_gauge_that_cannot_lie_there_is_refused(output, words):
    keys = {
        "material": [{"young": 1, "poisson": 0.3}, {"region": "half", "young": 2}],
        "supports": [{"boundary": "left", "fix": "all"}],
        "loads": [{"boundary": "right", "traction": [1, 0]}],
    }
    with pytest.raises(InputError, match=words):
        analyse(box(2, 4), **keys, outputs=[{"name": "s", "surface_stress": "xx"} | output])


def test_a_gauge_needs_a_size_and_the_equilibrated_method():
    loads = [{"body_force": [1, 0]}]
    with pytest.raises(InputError, match="needs `centre` and `radius`"):
        case(loads=loads, outputs=[{"name": "s", "surface_stress": "xx", "centre": [0, 0]}])
    keys = {"supports": [{"boundary": "left", "fix": "all"}], "bound": {"method": "reference_mesh"}}
    with pytest.raises(InputError, match="this method has no `peak_stress`"):
        analyse(box(2, 2), loads=loads, outputs=[{"name": "s", "peak_stress": "von_mises"}], **keys)
