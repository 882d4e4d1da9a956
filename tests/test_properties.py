"""Random problems of every physics, whose guaranteed claims must not contradict one another.

`FLUXFREE_TRIALS=200 pytest tests/test_properties.py` is a long run. A failure names its seed.
"""

import os
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pytest
from certificates import written
from problems import box, case

from config.expressions.scope import Scope
from config.unit_checks import UnitChecks
from fluxfree_core.certificate.verify import verify
from fluxfree_core.kernels.parallel import serial_blas
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher

SEEDS = range(int(os.environ.get("FLUXFREE_TRIALS", "1")))


@dataclass
class Trial:
    """A case whose numbers all have units, on a box of side `L`. `unstressed` adds a field that causes no stress."""

    dimension: int
    keys: dict
    unstressed: dict = field(default_factory=dict)
    degrees: tuple = (1, 2, 3, 4)
    is_weakly_held: bool = False
    other_elements: dict = field(default_factory=dict)  # keys of `element` with which the last run solves it
    start: float = 0.0  # of the box along x, over its side


class Dice:
    def __init__(self, *seed):
        self.generator = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.generator.integers(len(options))]

    def some(self, *options):
        """At least one of them."""
        first = self.generator.integers(len(options))
        return [option for number, option in enumerate(options) if number == first or self.generator.random() < 0.4]

    def size(self, least, most):
        """Between two powers of ten."""
        return float(f"{10 ** self.generator.uniform(least, most):.3g}")

    def field(self, unit, is_smooth=True):
        shapes = ["1", "x / L", "(1 - 2 * y / L)", "x * y / L^2"] + ["sin(3 * x / L + y / L)"] * is_smooth
        return f"{self.generator.normal():.3f} * {self.pick(*shapes)} * {unit}"

    def vector(self, dimension, unit, is_smooth=True):
        return [self.field(unit, is_smooth and dimension == 2) for _ in range(dimension)]


def mechanical(dice, dimension, is_smooth=True):
    """The keys that all solids share. The rollers leave it free to expand."""
    rollers = [{"boundary": side, "fix": axis} for side, axis in [("left", "x"), ("bottom", "y"), ("back", "z")]]
    loads = dice.some(
        {"boundary": "right", "traction": dice.vector(dimension, "p", is_smooth)},
        {"boundary": "top", "traction": dice.vector(dimension, "p", is_smooth)},
        {"region": "half", "body_force": dice.vector(dimension, "p / L", is_smooth)},
    )
    return {
        "model": "solid" if dimension == 3 else dice.pick("plane_stress", "plane_strain"),
        "parameters": {"L": f"{dice.size(-4, 2)} m", "p": f"{dice.size(0, 8)} Pa", "E": f"{dice.size(5, 12)} Pa"},
        "supports": dice.pick([{"boundary": "left", "fix": "all"}], rollers[:dimension]),
        "loads": loads,
    } | ({"thickness": "L / 7"} if dimension == 2 else {})


def moved(supports, dimension):
    """The same supports after a translation that is large beside the deformation."""
    shift = {axis: f"{size} * L * p / E" for axis, size in zip("xyz"[:dimension], (300, -200, 100), strict=False)}
    return [
        {"boundary": held["boundary"], "displacement": {a: shift[a] for a in shift if held["fix"] in (a, "all")}}
        for held in supports
    ]


def elasticity(dice):
    dimension = dice.pick(2, 2, 2, 3)
    keys = mechanical(dice, dimension)
    steel = {"young": "E", "poisson": dice.pick(0, 0.3, 0.49), "expansion": "1e-5 / K"}
    keys["material"] = [steel, {"region": "half", "young": f"{dice.pick(1, dice.size(-7, 4))} * E"}]
    keys["outputs"] = [
        {"name": "sag", "mean_displacement": "y", "boundary": "right"},
        {"name": "stress", "mean_stress": dice.pick("xx", "xy"), "region": "half"},
        {"name": "strain", "mean_strain": "yy"},
        {"name": "support", "reaction": "x", "boundary": "left"},
        {"name": "work", "compliance": True},
    ]
    if dice.pick(True, False):
        keys["loads"].append({"temperature": dice.field("1e5 K * p / E")})
    unstressed = {"supports": moved(keys["supports"], dimension)}
    if len(keys["supports"]) > 1:
        unstressed["loads"] = [*keys["loads"], {"temperature": "3e7 K * p / E"}]
    return Trial(dimension, keys, unstressed, (1, 2, 3, 4) if dimension == 2 else (1, 2))


def diffusion(dice):
    dimension, has_flow = dice.pick(2, 2, 3), dice.pick(True, False, False)
    material = {"velocity": ["9 * k / L * (1 + y / L)", 0, 0][:dimension]} if has_flow else {}
    biot = dice.size(-9, 3)
    film = {"boundary": "top", "transfer": f"{biot} * k / L", "ambient": f"level + {dice.field('1 K')}"}
    is_held = has_flow or dice.pick(True, False)
    keys = {
        "physics": "diffusion",
        "parameters": {"L": f"{dice.size(-4, 2)} m", "k": f"{dice.size(-2, 3)} W/(m K)", "level": "0 K"},
        "material": [
            {"conductivity": "k"} | material,
            {"region": "half", "conductivity": f"{dice.pick(1, dice.size(-1, 6))} * k"},
        ],
        "supports": [{"boundary": "left", "value": "level + 1 K * y / L"}] * is_held,
        "loads": [
            film,
            *dice.some(
                {"source": dice.field("1 K * (k / L^2)")}, {"boundary": "right", "flux": dice.field("1 K * (k / L)")}
            ),
        ],
        "outputs": [
            {"name": "wall", "mean_value": True, "boundary": "right"},
            {"name": "core", "mean_value": True, "region": "half"},
            *[{"name": "heat", "reaction": True, "boundary": "left"}] * is_held,
        ],
    } | ({"thickness": "L / 7"} if dimension == 2 else {})
    return Trial(
        dimension,
        keys,
        {"parameters": keys["parameters"] | {"level": "1000 K"}},
        (1, 2, 3),
        not is_held and biot < 1e-7,
    )


def viscoelasticity(dice):
    keys = mechanical(dice, 2) | {"physics": "viscoelasticity", "time": {"history": [[0, 0], [1, 1], [3, 0.5]]}}
    keys["material"] = [
        {"young": "E", "poisson": 0.3, "relaxation_time": dice.size(-1, 1)},
        {"region": "half", "young": f"{dice.size(-3, 2)} * E", "relaxation_time": dice.size(-1, 1)},
    ]
    keys["outputs"] = [
        {"name": "sag", "mean_displacement": "y", "boundary": "right"},
        {"name": "support", "reaction": "x", "boundary": "left"},
    ]
    return Trial(2, keys, {"supports": moved(keys["supports"], 2)}, (2, 3))


def stokes(dice):
    keys = mechanical(dice, dimension := dice.pick(2, 2, 3))
    keys["parameters"]["mu"] = f"{dice.size(-4, 4)} Pa s"
    outputs = [
        {"name": "speed", "mean_velocity": "y", "boundary": "top"},
        {"name": "rate", "flow_rate": True, "boundary": "right"},
        {"name": "pressure", "mean_pressure": True, "region": "half"},
        {"name": "force", "reaction": "x", "boundary": "left"},
    ]
    fluids = [{"viscosity": "mu"}, {"region": "half", "viscosity": f"{dice.size(-2, 2)} * mu"}]
    flow = {"physics": "stokes", "model": "solid" if dimension == 3 else "plane_strain", "material": fluids}
    return Trial(dimension, keys | flow | {"outputs": outputs}, degrees=(2, 3)[: 4 - dimension])


def driven_flow(dice):
    """Between walls that move. Only the right side may be open."""
    trial = stokes(dice)
    speed = "p * L / mu"
    bump = " * ".join(f"{axis} * (L - {axis}) / L^2" for axis in "xz"[: trial.dimension - 1])
    walls = ["left", "bottom", *dice.pick([], ["right"]), *["back", "front"] * (trial.dimension == 3)]
    lid = {axis: f"{dice.field(speed, False)} * {bump}" if axis == "x" else 0 for axis in "xyz"[: trial.dimension]}
    trial.keys["supports"] = [{"boundary": walls, "fix": "all"}, {"boundary": "top", "velocity": lid}]
    trial.keys["outputs"][3] = {"name": "core", "mean_velocity": "x", "region": "half"}
    return trial


def mixed_elements(dice):
    """Ordinary elements solve the same problem, unless it is incompressible somewhere."""
    trial = elasticity(dice)
    keys, ratios = trial.keys, [dice.pick(0.01, 0.3, 0.45, 0.499, 0.499, 0.5) for _ in range(2)]
    keys["material"] = [
        {"young": "E", "poisson": ratios[0]},
        {"region": "half", "young": f"{dice.size(-3, 3)} * E", "poisson": ratios[1]},
    ]
    keys["model"] = "solid" if trial.dimension == 3 else "plane_strain"
    keys["loads"] = [load for load in keys["loads"] if "temperature" not in load]
    keys["supports"] = dice.pick(keys["supports"], moved(keys["supports"], trial.dimension))
    keys["outputs"].append({"name": "across", "mean_stress": "zz"})
    keys["element"] = {"mixed": True}
    trial.degrees, trial.other_elements = (2, 3)[: 4 - trial.dimension], {"mixed": False}
    return trial


def revolved(dice):
    """A cylinder or a tube."""
    start, keys = dice.pick(0, dice.size(-2, 2)), mechanical(dice, 2, is_smooth=False)
    del keys["thickness"]
    keys |= {"model": "axisymmetric", "supports": {"boundary": "bottom", "fix": dice.pick("y", "all")}}
    keys["material"] = [
        {"young": "E", "poisson": dice.pick(0, 0.3, 0.49), "expansion": "1e-5 / K"},
        {"region": "half", "young": f"{dice.size(-3, 3)} * E"},
    ]
    keys["loads"] += dice.pick([], [{"temperature": dice.field("1e5 K * p / E", is_smooth=False)}])
    keys["outputs"] = [
        {"name": "growth", "mean_displacement": "x", "boundary": "right"},
        {"name": "sag", "mean_displacement": "y", "boundary": "top"},
        {"name": "hoop", "mean_stress": "zz", "region": "half"},
        {"name": "support", "reaction": "y", "boundary": "bottom"},
        {"name": "work", "compliance": True},
    ]
    return Trial(2, keys, start=start)


def limit_load(dice):
    keys = mechanical(dice, 2, is_smooth=False) | {"physics": "limit_load"}
    keys["material"] = [{"yield_stress": "3 * p"}, {"region": "half", "yield_stress": f"{dice.size(-1, 1)} * p"}]
    keys["loads"].append({"boundary": "right", "traction": [0, "p / 3"]})
    return Trial(2, keys, degrees=(2,))


def load_cases(dice):
    trial = elasticity(dice)
    first, *others = trial.keys["loads"]
    trial.keys["load_cases"] = {"one": first, "two": [*others, {"boundary": "top", "pressure": "p"}]}
    trial.keys["combinations"] = {"sum": {"one": dice.size(-2, 2), "two": -dice.size(-2, 2)}}
    trial.keys["loads"] = dice.pick([], [first])
    return trial


def springs(dice):
    """And the loads and outputs that turn."""
    trial = elasticity(dice)
    keys, dimension = trial.keys, trial.dimension
    normal, tangential = (f"{dice.size(-3, 2)} * E / L" for _ in range(2))
    stiffness = dice.pick(normal, {"normal": normal, "tangential": tangential})
    keys["supports"] = [{"boundary": "left", "spring": stiffness} | dice.pick({}, {"fix": "x"})]
    keys["supports"] += dice.pick([], [{"boundary": "bottom", "spring": {"normal": normal}}])
    force = {"force": ["p * L^2", "-2 * p * L^2", 0][:dimension], "at": ["2 * L", "L / 3", "L"][:dimension]}
    keys["loads"].append({"boundary": "right", "moment": "p * L^3" if dimension == 2 else [0, "p * L^3", 0]} | force)
    keys["outputs"] += [
        {"name": "turn", "mean_rotation": "z"} | dice.pick({"boundary": "top"}, {"region": "half"}),
        {"name": "moment", "reaction_moment": "z", "boundary": "left"},
    ]
    return trial


TRIALS = [elasticity, diffusion, viscoelasticity, limit_load, load_cases, stokes, springs]
TRIALS += [driven_flow, mixed_elements, revolved]


def in_si(text):
    return Scope(units=UnitChecks("m")).parse(text).number


def analysed(trial, dice, element=None, **changes):
    """On a random mesh, with a random degree and in random units. Returns the problem too."""
    units, divisions = dice.pick("m", "mm"), 2 * dice.pick(1, 1 + (trial.dimension == 2), 7 - 2 * trial.dimension)
    side = in_si(trial.keys["parameters"]["L"]) * (1000 if units == "mm" else 1)
    corner = trial.start * np.eye(trial.dimension)[0]
    mesh = box(trial.dimension, divisions, seed=dice.pick(*range(99)), move=lambda points: side * (corner + points))
    element = (element or trial.keys.get("element", {})) | {"degree": dice.pick(*trial.degrees)}
    settings = {"units": units, "element": element}
    return solved(case(trial.dimension, **trial.keys | settings | changes), mesh)


def solved(made, mesh):
    with serial_blas():
        return made.problem, make_physics(made.problem, made.settings).analyse(mesh, {})


def guaranteed(problem, analysis):
    """The guaranteed intervals by name, widened by their geometry errors, in SI units."""
    sizes = {output.name: in_si(f"1 {output.unit}") for output in problem.outputs}
    sizes |= {f"{name}@{case.name}": size for name, size in sizes.items() for case in problem.load_cases}
    found = {name: interval for name, interval in analysis.outputs.items() if interval.kind == "guaranteed"}
    margins = {name: (interval.geometry_error or 0.0) * np.array([-1, 1]) for name, interval in found.items()}
    return {name: sizes[name] * (np.array([one.lower, one.upper]) + margins[name]) for name, one in found.items()}


def assert_overlap(first, second):
    for name in first.keys() & second.keys():
        (low, high), (other_low, other_high) = first[name], second[name]
        assert max(low, other_low) - min(high, other_high) <= 1e-15 * abs(low), (name, first[name], second[name])


def assert_verifies(analysis, folder):
    if analysis.kind == "guaranteed" and analysis.evidence is not None:
        (folder / "certificate.npz").write_bytes(written(analysis))
        with serial_blas():
            assert verify(folder / "certificate.npz").splitlines()[-1].startswith("VERIFIED")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("physics", TRIALS)
def test_guaranteed_intervals_overlap_and_verify(physics, seed, tmp_path):
    dice = Dice(1, seed)
    trial = physics(dice)
    runs = [analysed(trial, dice, element) for element in (None, None, trial.other_elements)]
    for first, second in combinations(runs, 2):
        assert_overlap(guaranteed(*first), guaranteed(*second))
    assert_verifies(runs[0][1], tmp_path)
    # Only a problem at the edge of double precision may go without a guarantee.
    assert all(run.kind == "guaranteed" or any("round-off" in note for note in run.notes) for _, run in runs)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("physics", "method"),
    [(physics, "equilibrated") for physics in TRIALS[:3]] + [(physics, "reference_mesh") for physics in TRIALS[:2]],
)
def test_a_field_without_stress_changes_neither_the_measure_nor_the_indicators(physics, method, seed):
    trial, bound = physics(Dice(2, seed)), {"method": method, "subdivisions": 2}
    _, plain = analysed(trial, Dice(3, seed), bound=bound)
    _, shifted = analysed(trial, Dice(3, seed), bound=bound, **trial.unstressed)
    if "estimate" in (plain.kind, shifted.kind):
        assert any("round-off" in note for note in plain.notes + shifted.notes)
        return
    assert shifted.refinement.measure == pytest.approx(plain.refinement.measure, rel=1e-2, abs=1e-5)
    if method == "reference_mesh" and trial.is_weakly_held:  # its stars on the film amplify round-off
        return
    difference = shifted.refinement.indicators - plain.refinement.indicators
    assert np.linalg.norm(difference) <= 3e-2 * plain.upper + 1e-5 * plain.norm


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("physics", [elasticity, diffusion])
def test_on_a_curved_part_intervals_overlap_within_their_geometry_errors(physics, seed, tmp_path):
    """The right side is an arc. A field without stress must not change the geometry error either."""
    dice = Dice(5, seed)
    trial = next(trial for trial in iter(lambda: physics(dice), None) if trial.dimension == 2)
    if "velocity" in trial.keys["material"][0]:
        trial.keys["material"][0]["velocity"] = ["9 * k / L", 0]
    arc = {"point": ["L", 0], "through": [f"{1 + dice.size(-1.5, -0.5)} * L", "L / 2"], "name": "right"}
    half = [[0, 0], ["L / 2", 0], ["L / 2", "L"], [0, "L"]]
    outline = {"outline": [[0, 0, "bottom"], arc, ["L", "L", "top"], [0, "L", "left"]], "regions": {"half": half}}
    runs = []
    for size, degree in [("L / 2", dice.pick(1, 2)), ("L / 4", dice.pick(2, 3))]:
        keys = trial.keys | {"units": "m", "geometry": outline | {"size": size}, "element": {"degree": degree}}
        with make_mesher((made := case(**keys)).geometry, 10**5, max(degree, 2)) as mesher:
            runs.append(solved(made, mesh := mesher.first_mesh()))
    assert_overlap(*(guaranteed(*run) for run in runs))
    assert_verifies(plain := runs[1][1], tmp_path)
    shifted = solved(case(**keys | trial.unstressed), mesh)[1]
    for name in ("measure", "geometry_measure"):
        expected = pytest.approx(getattr(plain.refinement, name), rel=0.1, abs=1e-5)
        assert "estimate" in (plain.kind, shifted.kind) or getattr(shifted.refinement, name) == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rings_round_a_crack_tip_agree(seed, tmp_path):
    dice = Dice(4, seed)
    tip, quantities = [dice.size(-0.3, 0), dice.size(-1, -0.5)], [("stress_intensity", 1), ("stress_intensity", 2)]
    crack = {"points": [[0, 0], tip], "lips": ["upper", "lower"]}
    outline = [[0, -1, "base"], [2, -1], [2, 1, "top"], [0, 1]]
    keys = {
        "units": "m",
        "supports": {"boundary": "base", "fix": "all"},
        "loads": {"boundary": "top", "traction": [dice.generator.normal(), 1]},
    }
    found = []
    for outer in (0.2, 0.3, 0.45):
        ring = {"tip": tip, "ring": [outer * dice.size(-0.7, -0.2), outer]}
        named = enumerate([*quantities, ("energy_release_rate", True)])
        made = case(
            geometry={"outline": outline, "cracks": [crack], "size": dice.size(-1, -0.7)},
            outputs=[{"name": f"tip{number}", key: value} | ring for number, (key, value) in named],
            element={"degree": dice.pick(1, 2, 3)},
            **keys,
        )
        with make_mesher(made.geometry, 10**5) as mesher:
            found.append(solved(made, mesher.first_mesh()))
    for first, second in combinations(found, 2):
        assert_overlap(guaranteed(*first), guaranteed(*second))
    assert guaranteed(*found[-1])
    assert_verifies(found[0][1], tmp_path)
