"""Joints between regions, and a solved temperature as a load, against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from certificates import written
from scipy.integrate import quad

import adapt
from config import load_case, load_study, parse_case
from config.jobs import study_jobs
from fluxfree_core.bounds.friedrichs import friedrichs_constant
from fluxfree_core.certificate.verify import verify
from fluxfree_core.errors import InputError
from fluxfree_core.physics.linear import heating
from fluxfree_core.physics.linear.solved import pose
from fluxfree_core.runs.jobs import do_job
from tests.problems import analyse, box, case

SQUARE = {"outline": [[0, 0], [1, 0], [1, 1], [0, 1]]}
ENDS = [{"boundary": "left", "value": 0}, {"boundary": "right", "value": 0}]


def halves(dimension, divisions):
    mesh = box(dimension, divisions)
    mesh.regions["other"] = np.setdiff1d(np.arange(len(mesh.cells)), mesh.regions["half"])
    return mesh


def joint(conductance):
    return {"between": ["half", "other"], "conductance": conductance}


def holds(interval, exact):
    return interval.kind == "guaranteed" and interval.lower <= exact <= interval.upper


def last_pass(made):
    return adapt.run(made)["runs"]["adaptive"]["passes"][-1]


def test_nafems_t4():
    found = last_pass(load_case(Path(adapt.__file__).parent / "cases/nafems_t4.yaml"))["outputs"]["temperature"]
    assert (found["kind"], found["unit"]) == ("guaranteed", "°C") and 18.245 < found["lower"] < found["upper"] < 18.255


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 3), (3, 2)])
@pytest.mark.parametrize("conductance", [1e-3, 2, 1e3])
def test_a_wall_with_a_joint(dimension, degree, conductance):
    """The heat that is made beyond the middle, 15/16, crosses the joint and drops by that over the conductance."""
    analysis = analyse(
        halves(dimension, 8 - 2 * dimension),
        physics="diffusion",
        supports=ENDS[0],
        loads={"source": "4 * x^3"},
        joints=joint(conductance),
        outputs={"name": "far", "mean_value": True, "boundary": "right"},
        element={"degree": degree},
    )
    assert holds(analysis.outputs["far"], 4 / 5 + 15 / 16 / conductance)
    error = np.sqrt(32 / 45 + (15 / 16) ** 2 / conductance - analysis.energy)
    assert 0.5 * error <= analysis.lower <= error * (1 + 1e-4) and error <= analysis.upper
    assert conductance > 2 or analysis.upper <= 1.5 * error


def test_a_joint_that_ends_inside_the_body_and_a_film_on_all_the_rest():
    def mean(divisions, **keys):
        mesh = box(2, divisions)
        x, y = mesh.points[mesh.cells].mean(axis=1).T
        mesh.regions["other"] = np.flatnonzero((x > 0.5) & (y < 0.5))
        loads = [{"where": "true", "transfer": 1, "ambient": 0}, {"region": "other", "source": 8}]
        outputs = (
            {"name": "rim", "mean_value": True, "where": "true"},
            {"name": "hot", "mean_value": True, "region": "other"},
        )
        return analyse(mesh, physics="diffusion", joints=joint(0.5), loads=loads, outputs=outputs, **keys).outputs

    coarse, fine = mean(2, bound={"tighten": 1.01}), mean(8)
    assert holds(coarse["rim"], 0.5) and holds(fine["rim"], 0.5)
    assert coarse["hot"].lower <= fine["hot"].upper and fine["hot"].lower <= coarse["hot"].upper


@pytest.mark.parametrize("nested", [False, True])
def test_a_sleeve_on_a_pipe(nested):
    geometry = {"outline": {"circle": [0, 0, 3], "name": "rim"}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
    last = last_pass(
        case(
            physics="diffusion",
            geometry=geometry | {"regions": {"sleeve": {"circle": [0, 0, 3]}, "pipe": {"circle": [0, 0, 2]}}},
            material=[{"conductivity": 1}, {"region": "pipe", "conductivity": 5}],
            supports=[{"boundary": "bore", "value": 1}, {"boundary": "rim", "value": 0}],
            joints={"between": ["pipe", "sleeve"], "conductance": 3},
            outputs={"name": "heat", "reaction": True, "boundary": "bore"},
            adapt={"goal": "heat", "tolerance": 1e-5, "nested": nested, "rule": "optimal", "max_passes": 3},
        )
    )
    heat, exact = last["outputs"]["heat"], 2 * np.pi / (np.log(2) / 5 + 1 / (3 * 2) + np.log(1.5))
    assert heat["kind"] == "guaranteed" and heat["geometry_error"] < 1e-3 * exact
    assert heat["lower"] - heat["geometry_error"] <= exact <= heat["upper"] + heat["geometry_error"]


@pytest.mark.parametrize(
    ("dimension", "keys", "eigenvalue"),
    [
        (2, {"supports": ENDS}, np.pi**2),
        (3, {"supports": {"where": "true", "value": 0}}, 3 * np.pi**2),
        (2, {"loads": {"boundary": "left", "transfer": 1, "ambient": 1}}, 0.86033**2),  # w tan w = 1
        (2, {"material": {"conductivity": 1, "reaction": 0.3}}, 0.3),
        (2, {"supports": ENDS[0], "joints": joint(1e-3)}, 2e-3 / (1 + 1e-3 * 2 / 3)),
    ],
)
def test_the_constant_of_friedrichs_is_above_the_true_one_and_near_it(dimension, keys, eigenvalue):
    made, mesh = case(dimension, **{"physics": "diffusion", "loads": {"source": 1}} | keys), halves(dimension, 6)
    form = pose(made.problem, mesh, 2, made.settings.bound)[0].form
    assert 1 <= friedrichs_constant(form, np.ones(len(mesh.cells))) * np.sqrt(eigenvalue) <= 2


def heat_file(folder, **keys):
    (folder / "heat.yaml").write_text(json.dumps({"physics": "diffusion", "material": {"conductivity": 1}} | keys))
    return {"temperature": {"case": str(folder / "heat.yaml")}}


@pytest.mark.parametrize(("degree", "extra"), [(1, -1), (2, -1), (2, 2)])
def test_the_error_of_the_temperature_is_inside_the_bounds(degree, extra, tmp_path, monkeypatch):
    """In a sleeve with no contraction the strain along x is the thermal one, and the stress across is minus that.

    With a poor temperature, elements of degree 2 are exact for it, and all the error is that of the heat problem.
    """
    monkeypatch.setitem(heating.EXTRA_DEGREES, 2, extra if degree > 1 else 0)
    load = heat_file(tmp_path, geometry=SQUARE, supports=ENDS, loads={"source": "30 * x^4"})
    analysis = analyse(
        box(2, 4, jitter=0),
        material={"young": 1, "poisson": 0, "expansion": 1},
        supports={"boundary": ["left", "bottom", "top"], "fix": "normal"},
        load_cases={"hot": load},
        combinations={"cold": {"hot": -2}},
        outputs=[
            {"name": "growth", "mean_displacement": "x", "boundary": "right"},
            {"name": "across", "mean_stress": "yy", "region": "half"},
        ],
        element={"degree": degree},
    )
    growth = analysis.outputs["growth@hot"]
    assert holds(growth, 1 / 2 - 1 / 7) and holds(analysis.outputs["across@cold"], 2 * (1 / 4 - 1 / 448))
    assert growth.upper - growth.lower < (2e-3 if extra > 0 else 1)
    (tmp_path / "certificate.npz").write_bytes(written(analysis))
    assert "takes that temperature as given" in (report := verify(tmp_path / "certificate.npz"))
    assert report.splitlines()[-1].startswith("VERIFIED")


def test_a_tube_that_is_heated_from_within(tmp_path):
    """The temperature is log(2 / r) / log(2)."""
    outline = [[1, 0, "bottom"], {"point": [2, 0], "centre": [0, 0], "name": "rim"}, [0, 2, "left"]]
    geometry = {"outline": [*outline, {"point": [0, 1], "centre": [0, 0], "name": "bore"}]}
    load = heat_file(
        tmp_path, geometry=geometry, supports=[{"boundary": "bore", "value": 1}, {"boundary": "rim", "value": 0}]
    )
    made = case(
        model="plane_stress",
        geometry=geometry,
        material={"young": 1, "poisson": 0.3, "expansion": 1},
        supports=[{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}],
        loads=load,
        outputs={"name": "growth", "mean_displacement": "x", "boundary": "rim"},
        adapt={"goal": "growth", "tolerance": 1e-4, "rule": "optimal"},
    )
    growth = last_pass(made)["outputs"]["growth"]
    exact = 2 / np.pi * 2 * (1 / (2 * np.log(2)) - 1 / 3)  # the rim moves out by its radius times the mean temperature
    assert growth["kind"] == "guaranteed" and growth["upper"] - growth["lower"] < 2e-4 * exact
    assert growth["lower"] - growth["geometry_error"] <= exact <= growth["upper"] + growth["geometry_error"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"geometry": {"outline": [[0, 0], [2, 0], [0, 1]]}}, "another geometry"),
        ({"units": "mm"}, "Give both the same `units`"),
        ({"physics": "elasticity"}, "diffusion"),
        ({"supports": [], "loads": {"source": "x - 0.5"}}, "nothing sets the level"),
        ({"supports": {"boundary": "lefty", "value": 1}}, "in its heat case, supports.boundary: there is no boundary"),
    ],
)
def test_a_heat_case_that_does_not_fit_is_refused(keys, words, tmp_path):
    load = heat_file(tmp_path, **{"geometry": SQUARE, "supports": ENDS, "loads": {"source": 1}} | keys)
    with pytest.raises(InputError) as caught:
        analyse(box(2, 2), material={"young": 1, "poisson": 0, "expansion": 1}, loads=load)
    assert words in str(caught.value)


def test_a_study_takes_the_heat_case_to_its_workers(tmp_path):
    (tmp_path / "bar.geo").write_text('SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};')
    geometry = {"file": "bar.geo", "size": 0.5}
    heat_file(tmp_path, geometry=geometry, supports={"where": "x == 0", "value": 3})
    stress = {
        "model": "plane_stress",
        "geometry": geometry,
        "material": {"young": 1, "poisson": 0, "expansion": 1},
        "supports": {"where": "x == 0", "fix": "x"},
        "loads": [{"temperature": {"case": "heat.yaml"}}],
        "outputs": {"name": "growth", "mean_displacement": "x", "where": "x == 1"},
    }
    (tmp_path / "stress.yaml").write_text(json.dumps(stress))
    (tmp_path / "study.yaml").write_text("{case: stress.yaml, vary: {material.expansion: [1, 2]}}")
    job = study_jobs(load_study(tmp_path / "study.yaml"))[1]
    for path in tmp_path.iterdir():
        path.unlink()
    summary = do_job(job, lambda text, name, overrides: adapt.run(parse_case(text, name, ".", overrides)))
    assert summary["runs"]["adaptive"]["passes"][-1]["outputs"]["growth"]["value"] == pytest.approx(6)


@pytest.mark.parametrize(("bore", "kind"), [(1, "guaranteed"), (0, "estimate")])
def test_a_heated_disc_of_revolution_with_a_joint(bore, kind, tmp_path):
    """Without contraction, its rim moves out by its radius times the mean temperature."""
    inner = [[bore, 0], [2, 0], [2, 1], [bore, 1]]
    geometry = {"outline": [[bore, 0, "base"], [3, 0, "rim"], [3, 1], [bore, 1]], "size": 0.5}
    geometry["regions"] = {"hub": inner, "tyre": [[2, 0], [3, 0], [3, 1], [2, 1]]}
    shared = {"model": "axisymmetric", "geometry": geometry}
    heat = shared | {"supports": {"boundary": "rim", "value": 0}, "loads": {"source": 4}}
    load = heat_file(tmp_path, joints={"between": ["hub", "tyre"], "conductance": 2}, **heat)
    growth = last_pass(
        case(
            material={"young": 1, "poisson": 0, "expansion": 1},
            supports={"boundary": "base", "fix": "y"},
            loads=load,
            outputs={"name": "growth", "mean_displacement": "x", "boundary": "rim"},
            adapt={"max_passes": 1},
            **shared,
        )
    )["outputs"]["growth"]

    def moment(radius):
        return radius * (9 - radius**2 + 2 * bore**2 * np.log(radius / 3) + (radius < 2) * (4 - bore**2) / 2)

    exact = 3 * 2 * quad(moment, bore, 3, points=[2])[0] / (9 - bore**2)
    assert growth["kind"] == kind and growth["lower"] <= exact <= growth["upper"] < growth["lower"] + 0.01 * exact
