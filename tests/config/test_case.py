"""What the core is handed for each key, and which combinations are refused."""

import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from config import load_case, parse_case
from fluxfree_core.problem.statement import CrackTip, History, Orthotropy
from fluxfree_core.settings import Settings
from tests.config.samples import CREEP, HEAT, LIMIT, PLATE, RUBBER, SOLID, changed, read, refusal

ROOT = Path(__file__).parents[2]
POINT = np.array([[1.0, 0.5]])


def output(entry, *overrides):
    return read(f"outputs=[{{name: a, {entry}}}]", *overrides).problem.outputs[-1]


def test_the_defaults_are_those_of_the_core():
    assert read("adapt=null").settings == Settings()


def test_settings():
    case = read(
        "element.degree=3",
        "bound={accumulate: no, order: {start_at: [[0, depth]]}, degree: 4, tighten: 1.01}",
        "adapt={rule: optimal, refine: {above: 0.1, factor: 3}, max_dofs: 2e4, nested: yes}",
    )
    bound, adapt = case.settings.bound, case.settings.adapt
    assert (bound.accumulate, bound.start_at, bound.degree, bound.tighten) == (False, ((0, 2),), 4, 1.01)
    assert (adapt.refine_above, adapt.coarsen_below, adapt.refine_factor) == (0.1, 0.1, 3)
    assert (case.settings.degree, adapt.rule, adapt.max_dofs, adapt.nested) == (3, "optimal", 20_000, True)
    assert read("bound.degree=auto").settings.bound.degree is None


def test_a_key_of_the_other_method_gets_a_notice():
    (note,) = read("bound={method: reference_mesh, sweeps: 3, subdivisions: 2}").notes
    assert "bound.sweeps: this has no effect" in note


def test_arcs_and_circles():
    geometry = read(
        "geometry.outline.1={point: [4, 0], center: [3, 1], name: wet}",
        "geometry.holes=[{circle: [1, 1, 0.5], name: bore}]",
        "geometry.regions.Lens=[{point: [2, 1], through: [2.5, 1.2]}, [3, 1]]",
        "geometry.cracks=[{points: [[0, 1], [0.2, 1]], lips: [up, down]}]",
    ).geometry
    assert geometry.outline.edges[1].through == pytest.approx((3 + math.sqrt(2), 1))
    points = [point for edge in geometry.holes[0].edges for point in (edge.start, edge.through)]
    turns = np.exp(0.25j * np.pi * np.arange(8))
    assert [complex(*point) for point in points] == pytest.approx(1 + 1j + 0.5 * turns)
    assert {edge.name for edge in geometry.holes[0].edges} == {"bore"}
    assert (geometry.regions[0].name, geometry.cracks[0].lips) == ("Lens", ("up", "down"))


def test_a_clockwise_outline_keeps_its_names():
    edges = read("geometry.outline=[[0, 0], [0, 2], [4, 2, wet], [4, 0, base]]").geometry.outline.edges
    assert [edge.name for edge in edges] == [None, None, "wet", "base"]


@pytest.mark.parametrize("name", ["my parts/pièce.geo", "my parts\\pièce.geo"])
def test_a_geometry_file_is_relative_to_the_case(tmp_path, name):
    (tmp_path / "my parts").mkdir()
    (tmp_path / "my parts" / "pièce.geo").touch()
    geometry = parse_case(HEAT, "a", tmp_path, [f"geometry={{file: {name}}}"]).geometry
    assert (geometry.file, geometry.dimension) == (tmp_path / "my parts" / "pièce.geo", None)


def test_a_region_inherits_whatever_the_order():
    base, insert = read("material=[{region: 7, young: 5}, {young: 1, poisson: 0.2, density: 3}]").problem.materials
    assert (base.young, base.region.names, base.key) == (1, (), ("material", 1))
    assert (insert.young, insert.poisson, insert.density, insert.region.names) == (5, 0.2, 3, ("7",))


def test_orthotropy():
    _, turned, steel = read(
        "material=[{young: [9, 1], poisson: 0.3, shear: 2}, {region: a, angle: 30}, "
        "{region: b, young: 5, poisson: 0.1}]"
    ).problem.materials
    assert turned.orthotropy == Orthotropy((9, 1, 1), (0.3, 0, 0), (2, 2, 2), 30)
    assert (steel.orthotropy, steel.young) == (None, 5)
    # In plane stress the limit is nu12^2 < E1 / E2.
    assert read("material={young: [9, 1], poisson: 2.99, shear: 2}").problem.materials[0].orthotropy
    assert "no material has" in refusal("material={young: [9, 1], poisson: 3.01, shear: 2}").fault


def test_one_support_for_each_component():
    supports = read(
        *SOLID,
        "supports=[{boundary: [a, 2], fix: all}, {where: z == 0, fix: y, displacement: {normal: 2 * x}}]",
    ).problem.supports
    assert [s.direction for s in supports] == [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 0), "normal"]
    assert supports[0].boundary.names == ("a", "2")
    assert [s.value is None for s in supports] == [True] * 4 + [False]


def test_a_prescribed_displacement_is_load_enough():
    first, second = read("loads=[]", "supports.0={boundary: base, displacement: [0, x / 4]}").problem.supports
    assert first.value is None
    assert second.value(POINT) == 0.25


def test_loads_of_diffusion():
    problem = read("loads=[{source: x}, {boundary: air, flux: 3, transfer: 5, ambient: 20}]", text=HEAT).problem
    found = [(load.kind, load.values[0](POINT)[0], load.coefficient) for load in problem.loads]
    assert found == [("body", 1, 0), ("traction", 3, 0), ("transfer", 20, 5)]
    assert (problem.model, problem.supports[0].direction) == (None, (1,))


def test_gravity_at_the_top_level():
    short, long = (read("material.density=2", o) for o in ("gravity=[0, -9]", "loads.1={gravity: [0, -9]}"))
    assert short.fingerprint == long.fingerprint


@pytest.mark.parametrize(
    ("entry", "kind", "weights"),
    [
        ("mean_displacement: -y, boundary: wet", "boundary_mean", (0, -1)),
        ("mean_displacement: [3, 4], where: x == 4", "boundary_mean", (0.6, 0.8)),
        ("mean_displacement: x, region: a, where: x < 1", "region_mean", (1, 0)),
        ("mean_displacement: x", "region_mean", (1, 0)),
        ("mean_stress: xy, region: a", "mean_stress", (0, 0.5, 0, 0.5, 0, 0, 0, 0, 0)),
        ("mean_strain: zz, where: x < 1", "mean_strain", (0, 0, 0, 0, 0, 0, 0, 0, 1)),
        ("reaction: y, boundary: base", "reaction", (0, 1)),
        ("compliance: true", "compliance", ()),
        ("opening: [up, down]", "opening", ()),
    ],
)
def test_outputs(entry, kind, weights):
    assert (output(entry).kind, output(entry).weights) == (kind, weights)


def test_outputs_at_one_place_share_a_patch():
    at = "centre: [1, 1], radius: 0.1"
    case = read(f"outputs=[{{name: a, mean_stress: xx, {at}}}, {{name: b, mean_displacement: y, {at}}}]")
    (patch,) = case.geometry.patches
    assert (patch.centre, patch.radius) == ((1, 1), 0.1)
    assert {o.place.names for o in case.problem.outputs} == {(patch.name,)}


def test_tips_and_limits():
    assert output("stress_intensity: II, tip: [1, 1], ring: [0.1, 0.2]").tip == CrackTip((1, 1), (0.1, 0.2), 2)
    limits = [output(f"compliance: true, limit: {limit}").limit for limit in ("2", "-2", "{min: 0}")]
    assert limits == [(-math.inf, 2), (-2, math.inf), (0, math.inf)]


def test_the_other_physics():
    limit, rubber = read(*LIMIT), read(*RUBBER)
    assert limit.settings.adapt.goal == limit.problem.outputs[0].kind == "collapse_load"
    assert rubber.settings.adapt.goal == rubber.problem.outputs[0].kind == "potential_energy"
    assert (rubber.settings.degree, rubber.settings.bound.method) == (1, "reference_mesh")
    assert read(*CREEP).problem.history == History((0, 1, 10), (0, 1, 1), 10)
    heat = read("outputs=[{name: a, reaction: true, boundary: cold}, {name: b, mean_value: true}]", text=HEAT)
    assert [(o.kind, o.weights) for o in heat.problem.outputs] == [("reaction", (1,)), ("region_mean", (1,))]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["model=null"], "'model' is missing"),
        (["material=null"], "'material' is missing"),
        (["material.poisson=0.51"], "0.499"),
        (["material.young=0"], "must be above 0"),
        (["material.poisson=null"], "'poisson' is missing"),
        (["material.shear=1"], "orthotropic"),
        (["material.conductivity=1"], "set `physics` to diffusion"),
        (["material=[{young: 1, poisson: 0}, {young: 2}]"], "two materials"),
        (["material=[{young: 1, poisson: 0}, {region: a}, {region: [b, a]}]"], "two materials"),
        (["material={young: [2, 1], poisson: 0.3, shear: 1}", "model=plane_strain"], "three moduli"),
        (["model=solid"], "extrude"),
        (["geometry.extrude=1"], "model: solid"),
        ([*SOLID, "thickness=1"], "no thickness"),
        ([*SOLID, "bound.degree=6"], "at most 5"),
        (["geometry.file=part.geo"], "exactly one"),
        (["geometry={file: absent.geo}"], "no file 'absent.geo'"),
        (["geometry.outline=[[0, 0], [1, 1], [0, 0]]"], "three points"),
        (["geometry.outline.1={point: [4, 0], centre: [4, 1]}"], "either side"),
        (["geometry.outline.1={point: [4, 0], centre: [3, 0]}"], "from its centre"),
        (["geometry.size=x"], "depends on position"),
        (["supports.0.fix=z"], "no direction 'z'"),
        (["supports.0.fix=null"], "holds nothing"),
        (["supports.0.displacement.x=1"], "held twice"),
        (["supports.0.boundary=null"], "which faces"),
        (["supports.0.point=[0, 0]"], "small patch"),
        (["supports.0.where=x"], "expected a condition"),
        (["loads.0.at=[0, 0]"], "small patch"),
        (["loads.0.pressure=z"], "uses z"),
        (["loads.0.pressure=x > 1"], "Only `where`"),
        (["loads.0.pressure=0"], "nothing acts"),
        (["loads=[]"], "nothing acts"),
        (["loads.0.traction=[1, 0, 0]"], "3 component"),
        (["loads.0.force=[x, 0]"], "Use `traction`"),
        (["loads.0.body_force=[0, 1]"], "its own entry"),
        (["loads.0.region=a"], "does not act on a region"),
        (["loads.0.fixed=true"], "limit_load"),
        (["gravity=[0, -9.81]"], "'density' is missing"),
        (["loads.1={temperature: 5, region: a}"], "without `expansion`"),
        (["outputs={name: a, mean_stress: xx, centre: [1, 1]}"], "no finite bound"),
        (["outputs={name: a, mean_stress: zz}"], "zero in plane_stress"),
        (["outputs={name: a, mean_stress: xx, boundary: wet}"], "takes no `boundary`"),
        (["outputs={name: a, mean_stress: xx, compliance: true}"], "exactly one"),
        (["outputs={name: a, reaction: true, boundary: base}"], "axis or a vector"),
        (["outputs={name: a, mean_displacement: [0, 0]}"], "cannot be zero"),
        (["outputs={name: a, compliance: true, limit: 0}"], "{min: 0}"),
        (["outputs={name: a, energy_release_rate: true, tip: [0, 0], ring: [2, 1]}"], "increase"),
        (["outputs=[{name: a, compliance: true}, {name: a, compliance: true}]"], "already"),
        (["outputs={name: sway, compliance: true}", "adapt.goal=swya"], "Did you mean 'sway'?"),
        (["exact=x"], "1 component"),
        (["element.degree=1.5"], "whole number"),
        (["element.degree=3", "bound.degree=2"], "at least the element"),
        (["element.shape=quadrilateral"], "reference_mesh"),
        (["bound.tighten=1"], "above 1"),
        (["adapt.coarsen.below=0.9"], "both refined and coarsened"),
        ([*LIMIT, *SOLID], "2D only"),
        ([*LIMIT, "loads.0.fixed=true"], "every load is fixed"),
        ([*LIMIT, "bound.method=reference_mesh"], "no method"),
        ([*RUBBER, "model=plane_strain"], "plane stress only"),
        ([*CREEP, "time=null"], "'time' is missing"),
        ([*CREEP, "time.history.0.1=1"], "unloaded"),
        ([*CREEP, "time.history.2.0=1"], "must increase"),
        ([*CREEP, "outputs={name: a, compliance: true}"], "means nothing"),
    ],
)
def test_refusals(overrides, words):
    assert words in str(refusal(*overrides))


def test_the_fingerprint_follows_the_problem_only():
    same = ["title=Other", "adapt.tolerance=0.1%", "compare=[uniform]", "reference=true", "bound.sweeps=2"]
    assert read(*same, text="# remark\n" + changed("(depth - y)", "(2-y)")).fingerprint == read().fingerprint
    others = ["parameters.depth=3", "thickness=2", "element.degree=1", "bound.method=reference_mesh"]
    others += ["supports.0.fix=y", "geometry.outline.2.1=3", "material.poisson=0", "model=plane_strain"]
    assert len({read(override).fingerprint for override in others} | {read().fingerprint}) == len(others) + 1


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.geo", 'Merge "b.h5";'),
        ("a.inp", "*INCLUDE, INPUT=b.h5"),
        ("a.xdmf", "<DataItem>b.h5:/x</DataItem>"),
    ],
)
def test_the_fingerprint_follows_the_bytes_of_the_geometry(tmp_path, name, text):
    def digest(folder, first, second):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_text(text + first)
        (tmp_path / folder / "b.h5").write_text(second)
        return parse_case(PLATE, "a", tmp_path / folder, [f"geometry={{file: {name}}}"]).fingerprint

    assert digest("here", "", "1") == digest("moved", "", "1")
    assert len({digest("old", "", "1"), digest("edited", "\n", "1"), digest("included", "", "2")}) == 3


@pytest.mark.parametrize(
    ("name", "text", "between", "encoding"),
    [
        ("a.inp", "*INCLUDE, INPUT=mesh\\nöds.txt", "", "utf-8"),
        ("a.inp", "*INCLUDE, INPUT=mesh/nöds.txt", "", "utf-16"),
        ("a.inp", "*INCLUDE, INPUT=mesh/nöds.txt", "", "cp1252"),
        ("a.inp", "  *Node,\n input = mesh/nöds.txt", "", "utf-8"),
        ("a.inp", "*INCLUDE, INPUT=mesh/part.txt", "*INCLUDE, INPUT=mesh/nöds.txt", "utf-8"),
        ("a.geo", 'Include "mesh/part.txt";', 'Include "nöds.txt";', "utf-16"),
        ("a.geo", 'prefix = ""; Merge "mesh/nöds.txt";', "", "utf-8"),
        ("a.geo", '/* a 3" bolt */ Merge "mesh/nöds.txt";', "", "utf-8"),
        ("a.geo", 'Merge StrCat(CurrentDir, "mesh/nöds.txt");', "", "utf-8"),
    ],
)
def test_the_fingerprint_follows_an_include_however_it_is_written(tmp_path, name, text, between, encoding):
    def digest(nodes):
        (tmp_path / "mesh/nöds.txt").write_text(nodes)
        return parse_case(PLATE, "a", tmp_path, [f"geometry={{file: {name}}}"]).fingerprint

    (tmp_path / "mesh").mkdir()
    (tmp_path / name).write_text(text, encoding)
    (tmp_path / "mesh/part.txt").write_text(between, encoding)
    assert digest("1") != digest("2")


def test_a_case_can_be_sent_to_a_worker():
    case = read("supports.0.where=x < 1", "loads.0.pressure=sin(x)")
    assert pickle.loads(pickle.dumps(case)) == case


@pytest.mark.parametrize("path", sorted((ROOT / "cases").glob("*.yaml")), ids=lambda path: path.stem)
def test_the_shipped_cases_are_read_without_a_notice(path):
    assert load_case(path).notes == ()


def test_reading_imports_no_heavy_library():
    code = f"import config, sys; config.parse_case({PLATE!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert not {"scipy", "numba", "gmsh", "matplotlib"} & set(modules.stdout.split())
