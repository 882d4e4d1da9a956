"""Load cases and combinations give what separate runs give, from one factorisation and no further solve."""

import json

import meshio
import numpy as np
import pytest

import adapt
from config import load_case
from fluxfree_core.certificate.writer import write_certificate
from fluxfree_core.errors import InputError
from fluxfree_core.fem import system
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher
from tests.problems import analyse, box, case

CLAMP = {"boundary": "left", "fix": "all"}
CASES = {
    "pull": [{"boundary": "right", "force": [1, 0]}],
    "bend": [{"boundary": "top", "pressure": "x"}, {"region": "half", "body_force": [0, "sin(3 * x)"]}],
    "warm": [{"temperature": "y"}],
}
SCALED = {
    "pull": lambda f: [{"boundary": "right", "force": [f, 0]}],
    "bend": lambda f: [
        {"boundary": "top", "pressure": f"{f} * x"},
        {"region": "half", "body_force": [0, f"{f} * sin(3 * x)"]},
    ],
    "warm": lambda f: [{"temperature": f"{f} * y"}],
}
COMBINATIONS = {"ultimate": {"pull": 1.35, "bend": 1.5, "warm": 0.6}, "reversed": {"pull": -1, "bend": 0.2}}
BODY = {
    "material": {"young": 1, "poisson": 0.3, "expansion": 0.5},
    "supports": {"boundary": "left", "displacement": ["0.3 * y", 0]},
    "outputs": [
        {"name": "sag", "mean_displacement": "y", "boundary": "right"},
        {"name": "stress", "mean_stress": "xx", "region": "half"},
        {"name": "support", "reaction": "x", "boundary": "left"},
        {"name": "work", "compliance": True},
    ],
}
WEIGHT = {"body_force": [0, -0.3]}


@pytest.mark.parametrize("settings", [{}, {"element": {"degree": 1}}, {"bound": {"tighten": 1.1}}])
def test_each_case_and_combination_is_what_a_run_of_its_own_gives(settings):
    together = analyse(box(2, 4), loads=WEIGHT, load_cases=CASES, combinations=COMBINATIONS, **BODY, **settings)
    assert together.kind == "guaranteed"
    for name, factors in ({"warm": {"warm": 1}} | COMBINATIONS).items():
        loads = [WEIGHT, *(load for term, factor in factors.items() for load in SCALED[term](factor))]
        alone = analyse(box(2, 4), loads=loads, **BODY, **settings)
        figures = together.details["load_cases"][name]
        assert figures["norm"] == pytest.approx(alone.norm) and figures["upper"] == pytest.approx(alone.upper, rel=0.1)
        assert figures["lower"] <= alone.upper and alone.lower <= figures["upper"]
        for output, interval in alone.outputs.items():
            found = together.outputs[f"{output}@{name}"]
            assert found.value == pytest.approx(interval.value, abs=1e-9)
            assert found.lower <= interval.upper and interval.lower <= found.upper


def test_there_is_one_factorisation_and_a_combination_costs_no_solve(monkeypatch):
    calls = []
    for owner, name in ((system, "factorise"), (system.System, "solve")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, f=original, n=name: calls.append(n) or f(*given))
    keys = BODY | {"supports": CLAMP, "outputs": BODY["outputs"][:3], "load_cases": CASES}
    analyse(box(2, 4), combinations=COMBINATIONS, **keys)
    assert (calls.count("factorise"), calls.count("solve")) == (1, len(CASES) + 3)
    calls.clear()
    turning = {f"{n}": {"boundary": "right", "force": [f"cos({n})", f"sin({n})"]} for n in range(10)}
    outputs = analyse(box(2, 4), **keys | {"load_cases": turning}).outputs
    assert calls.count("solve") <= 2 + 3
    assert all(outputs[f"support@{n}"].lower <= -np.cos(n) <= outputs[f"support@{n}"].upper for n in range(10))


def test_a_combination_that_cancels_meets_any_tolerance():
    twice = {"a": CASES["bend"][:1], "b": [{"boundary": "top", "pressure": "3 * x"}]}
    keys = {"supports": CLAMP, "load_cases": twice, "outputs": BODY["outputs"][:1]}
    analysis = analyse(box(2, 4), combinations={"nothing": {"a": 3, "b": -1}}, **keys)
    nothing = analysis.outputs["sag@nothing"]
    assert nothing.kind == "guaranteed" and -1e-6 < nothing.lower <= 0 <= nothing.upper < 1e-6
    assert analysis.refinement.measure == pytest.approx(analyse(box(2, 4), **keys).refinement.measure)


def test_a_flow_under_two_sources():
    keys = {
        "physics": "diffusion",
        "material": {"conductivity": 0.3, "velocity": [1, 0]},
        "supports": {"boundary": "left", "value": 2},
        "outputs": {"name": "out", "mean_value": True, "boundary": "right"},
    }
    sources = {"one": {"source": 1}, "two": {"boundary": "top", "flux": 1}}
    mixed = analyse(box(2, 4), load_cases=sources, combinations={"mix": {"one": 2, "two": 3}}, **keys)
    alone = analyse(box(2, 6), loads=[{"source": 2}, {"boundary": "top", "flux": 3}], **keys).outputs["out"]
    assert mixed.outputs["out@mix"].lower <= alone.upper and alone.lower <= mixed.outputs["out@mix"].upper


def test_the_envelope_of_a_thick_cylinder(tmp_path, capsys):
    """Lame: the bore grows by (5/3 + nu) p under a pressure inside, and by -8/3 p under one outside."""
    outline = [[1, 0, "bottom"], {"point": [2, 0], "centre": [0, 0], "name": "rim"}, [0, 2, "left"]]
    keys = {
        "units": "mm",
        "model": "plane_stress",
        "geometry": {"outline": [*outline, {"point": [0, 1], "centre": [0, 0], "name": "bore"}]},
        "material": {"young": 1, "poisson": 0.3},
        "supports": [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}],
        "load_cases": {"inside": {"boundary": "bore", "pressure": 1}, "outside": {"boundary": "rim", "pressure": 1}},
        "combinations": {"test": {"inside": 1.5, "outside": 0.1}},
        # The mean along x over a quarter circle is 2 / pi of the radial displacement.
        "outputs": {"name": "growth", "mean_displacement": "x", "boundary": "bore", "limit": {"min": -3, "max": 2}},
        "adapt": {"goal": "growth", "tolerance": 1e-4},
    }
    (tmp_path / "tube.yaml").write_text(json.dumps(keys))
    assert adapt.main([str(tmp_path / "tube.yaml"), "--out", str(tmp_path / "out"), "--require-limits"]) == 0
    assert "PASS: the limit on growth@test (utilisation at most 85." in " ".join(capsys.readouterr().out.split())
    last = json.loads((tmp_path / "out/summary.json").read_text())["runs"]["adaptive"]["passes"][-1]
    inside, outside = 2 / np.pi * (5 / 3 + 0.3), -2 / np.pi * 8 / 3
    for name, exact in {"inside": inside, "outside": outside, "test": 1.5 * inside + 0.1 * outside}.items():
        found = last["outputs"][f"growth@{name}"]
        margin = 2 * found["geometry_error"]
        assert found["lower"] - margin <= exact <= found["upper"] + margin and found["unit"] == "mm"
    envelope = last["envelope"]["growth"]
    assert (envelope["governing"], envelope["min"]["load_case"]) == ("test", "outside")
    stress = meshio.read(tmp_path / "out/solution.vtu").point_data
    assert stress["stress@test"] == pytest.approx(1.5 * stress["stress@inside"] + 0.1 * stress["stress@outside"])


def test_the_certificate_is_that_of_the_governing_combination(tmp_path, capsys):
    keys = {
        "model": "plane_strain",
        "geometry": {"outline": [[0, 0], [1, 0, "right"], [1, 1, "top"], [0, 1, "left"]], "size": 0.4},
        "load_cases": {"pull": CASES["pull"], "bend": CASES["bend"][:1], "warm": CASES["warm"]},
        "adapt": {"goal": "sag@reversed", "max_passes": 1},
    }
    path, certificate = tmp_path / "case.yaml", str(tmp_path / "certificate.npz")
    path.write_text(json.dumps(BODY | keys | {"outputs": BODY["outputs"][::3], "combinations": COMBINATIONS}))
    made = load_case(path)
    with make_mesher(made.geometry, 10**5) as mesher, open(certificate, "wb") as file:
        write_certificate(file, make_physics(made.problem, made.settings).analyse(mesher.first_mesh(), {}), "title")
    assert adapt.main(["verify", certificate, "--case", str(path)]) == 0
    report = " ".join(capsys.readouterr().out.split())
    assert "It is the load case 'reversed'. Not in the certificate: 'pull'" in report and "Output 'work'" in report
    path.write_text(path.read_text().replace('"pull": -1', '"pull": -2'))
    assert adapt.main(["verify", certificate, "--case", str(path)]) != 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"combinations": {"both": {"pul": 1}}}, "no load case named 'pul'\n  Did you mean 'pull'?"),
        ({"combinations": {"a": {"pull": 2}, "b": {"a": 2}}}, "'a' is a combination"),
        ({"combinations": {"pull": {"bend": 2}}}, "already a load case"),
        ({"combinations": {"none": {"pull": 0}}}, "combines nothing"),
        ({"combinations": {"a": {"pull": 1}}, "load_cases": None, "loads": WEIGHT}, "no load cases to combine"),
        ({"load_cases": {"a@b": WEIGHT}}, "cannot have an `@`"),
        ({"load_cases": {"a": {"source": 1}}}, "means nothing for the physics"),
        ({"adapt": {"goal": "sag@wind"}}, "sag@pull"),
        ({"exact": [0, 0]}, "several load cases"),
        ({"bound": {"method": "reference_mesh"}}, "takes no `load_cases`"),
        ({"supports": {"boundary": "left", "fix": "x"}, "outputs": []}, "under 'bend', the body is free to move"),
    ],
)
def test_bad_load_cases_are_refused_with_their_cure(keys, words):
    with pytest.raises(InputError) as caught:
        analyse(box(2, 2), **BODY | {"load_cases": CASES} | keys)
    assert words in str(caught.value)


def test_a_transfer_must_be_shared():
    with pytest.raises(InputError, match="all cases must share it"):
        case(physics="diffusion", load_cases={"windy": {"where": "true", "transfer": 5, "ambient": 1}})
