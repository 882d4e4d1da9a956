"""`degree_on` must never be too low. It is compared with Chebyshev fits, which share nothing with it."""

import random

import numpy as np
import pytest
from numpy.polynomial import chebyshev

from config.expressions.balls import RULES, Ball
from config.expressions.fields import Formula
from config.expressions.scope import Scope
from fluxfree_core.errors import InputError

NODES = np.cos(np.pi * (np.arange(256) + 0.5) / 256)
TO_COEFFICIENTS = chebyshev.chebvander(NODES, 255) / 128
TRIANGLE = np.array([[0, 0], [1, 0], [0, 1.0]])


def formula(text, **parameters):
    return Formula(Scope(parameters).parse(text))


def degree(text, *simplices):
    return formula(text).degree_on(np.array(simplices, dtype=float)).tolist()


def unit_square(count):
    origins = np.stack(np.meshgrid(*[np.arange(count)] * 2), axis=-1).reshape(-1, 1, 2)
    return np.concatenate([origins + TRIANGLE, origins + 1 - TRIANGLE]) / count


def miss(field, simplices, degrees):
    """The largest Chebyshev coefficient past the degree along the edges, over the largest value.

    A polynomial within `d` of the field keeps all those coefficients under `2 d`.
    """
    ends = np.roll(simplices, 1, axis=1)
    values = field(simplices[:, :, None] + (ends - simplices)[:, :, None] * (1 + NODES[:, None]) / 2)
    past = np.arange(256) > degrees[:, None, None]
    return np.abs(values @ TO_COEFFICIENTS * past).max() / max(np.abs(values).max(), 1e-300)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("3", 0), ("2*x - y/3", 1), ("x^2 * (1 - y)^3", 5), ("(x*y)^2 / sqrt(2)", 4), ("x^0", 0), ("x^40", 40)],
)
def test_polynomials(text, expected):
    assert degree(text, TRIANGLE) == [expected]


def test_what_is_constant_on_a_face_counts_as_a_constant():
    left, right, inner = ([[x, 0], [x, 1]] for x in (0, 1, 0.5))
    assert degree("exp(x) * y^2", left, right, inner) == [2, 2, 2]
    assert degree("x * (1 - x) * y^3", left, right, inner) == [0, 0, 3]
    assert degree("sin(pi * x) * exp(y)", left, right) == [0, 0]
    assert degree("exp(x - y)", [[0, 0], [1, 1]]) == [0]


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_kink_is_decided_at_a_corner_but_not_inside(offset):
    level = 0.1 + 0.2 + offset  # not quite 0.3
    faces = [[[0, offset + a], [1, offset + b]] for a, b in ((0, 0.3), (0.3, 1), (0.3, 0.3), (0, 0.300001))]
    assert degree(f"9810 * max(0, {level!r} - y)", *faces) == [1, 0, 0, np.inf]


def test_nested_and_curved_kinks():
    faces = [[[a, 0], [b, 0]] for a, b in ((-2, -1), (-1, 0), (0, 1), (-0.5, 0.5), (0.5, 1.5))]
    assert degree("max(0, 1 - abs(x))^2", *faces) == [0, 2, 2, np.inf, np.inf]
    small = TRIANGLE / 10
    assert degree("max(0, 1 - x^2 - y^2)", small, small + 0.68, small + 2) == [2, np.inf, 0]
    assert degree("max(0, hypot(x, y) - 1)", small) == [0]


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x)", "1 / (x - 0.123)", "log(x + y)", "hypot(x, y)", "abs(x - 0.999)", "x^1.5", "tan(2 * x)",
        "atan2(y - 0.5, x - 50)", "atan2(-y, x - 50)", "sin(500 * x)", "tanh(1e4 * (x - 0.77))",
        "1 + exp(-1e8 * ((x - 0.123)^2 + (y - 0.456)^2))", "1 + 1e-12 / (1e-12 + (x - 0.123)^2)",
        "max(0, 1e-6 - abs(x - 0.123))", "max(1, 2 - 1e12 * (x - 0.123)^2)",
    ],
)  # fmt: skip
def test_singularities_jumps_and_narrow_spikes_have_no_degree(text):
    assert degree(text, TRIANGLE) == [np.inf]


def test_a_pole_does_not_make_the_other_cells_pass_for_round_off():
    near, far = degree("1 / (x + 1e-30)", TRIANGLE, TRIANGLE + 3)
    assert near == np.inf
    assert 10 < far < 30


def test_the_source_of_a_smooth_solution_has_a_moderate_degree():
    factor = "{0}^2 * (1 - {0})^2 * (exp(10 * {0}^2) - 1)"
    second = (
        "(2 - 12*{0} + 12*{0}^2) * (exp(10*{0}^2) - 1) + 40*{0} * (2*{0} - 6*{0}^2 + 4*{0}^3) * exp(10*{0}^2)"
        " + {0}^2 * (1 - {0})^2 * (20 + 400*{0}^2) * exp(10*{0}^2)"
    )
    parts = {name + axis: text.format(axis) for name, text in (("f", factor), ("g", second)) for axis in "xy"}
    source, cells = formula("-(gx * fy + fx * gy) / 2000", **parts), unit_square(10)
    degrees = source.degree_on(cells)
    assert degrees.max() <= 35
    assert miss(source, cells, degrees) < 2e-13
    assert source.degree_on(unit_square(50)).max() <= 18  # more cells than one batch


def random_expression(choose, depth):
    if not depth:
        return choose.choice(["x", "y", "(x - 2*y)", "(3*x + y + 1)", f"{choose.uniform(0.1, 3):.3f}"])
    form = choose.choice([
        "({} + {})", "({} - {})", "({} * {})", "({} / {})", "({})^({})", "({})^3", "({})^-2", "({})^0.7",
        "exp({})", "log({})", "sin({})", "cos({})", "tan({})", "sinh({})", "cosh({})", "tanh({})", "atan({})",
        "sqrt({})", "atan2({}, {})", "hypot({}, {})", "abs({})", "min({}, {})", "max({}, {})",
    ])  # fmt: skip
    return form.format(*(random_expression(choose, choose.randrange(depth)) for _ in range(2)))


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (3, 3), (4, 3)])
def test_random_expressions_are_fitted_at_the_degree_claimed(shape):
    choose, numbers = random.Random(str(shape)), np.random.default_rng(shape)
    tested = 0
    for _ in range(150):
        try:
            field = formula(random_expression(choose, 3))
        except InputError:
            continue
        sizes = 10 ** numbers.uniform(-3, 0, (8, 1, 1))
        simplices = numbers.uniform(-1, 2, (8, 1, shape[1])) + sizes * numbers.uniform(-1, 1, (8, *shape))
        degrees = field.degree_on(simplices)
        if (finite := np.isfinite(degrees)).any():
            assert miss(field, simplices[finite], degrees[finite]) < 2e-13, str(field)
            tested += finite.sum()
    assert tested > 600


COMPLEX = {
    "*": np.multiply, "/": np.divide, "^": np.power, "sqrt": np.sqrt, "exp": np.exp, "log": np.log,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
}  # fmt: skip


@pytest.mark.parametrize("name", [*COMPLEX, "hypot", "atan2"])
def test_each_ball_holds_the_values_of_the_complex_function(name):
    numbers = np.random.default_rng(1)
    count = getattr(COMPLEX.get(name), "nin", 2)
    centres, radii = numbers.uniform(-3, 3, (count, 400)), 10 ** numbers.uniform(-2, 0.5, (count, 1, 400))
    if name == "^":
        radii[1, :, :300], centres[1, :150] = 0, np.round(centres[1, :150])
    moved = centres[:, None] + radii * np.exp(2j * np.pi * numbers.random((count, 100, 400)))
    with np.errstate(all="ignore"):
        radius = RULES[name](*map(Ball, centres, radii))[0]
        if name in COMPLEX:
            change = COMPLEX[name](*moved) - COMPLEX[name](*centres)
        else:  # continued from the centre, by way of a + ib and a - ib
            up, down = ((moved[0] + s * moved[1]) / (centres[0] + s * centres[1]) for s in (1j, -1j))
            length = np.hypot(*centres) * (np.sqrt(up) * np.sqrt(down) - 1)
            change = length if name == "hypot" else (np.log(up) - np.log(down)) / 2
    if name == "atan":  # numpy's branch is cut where the continuation goes on
        change = np.arctan((moved[0] - centres[0]) / (1 + moved[0] * centres[0]))
    finite = np.isfinite(radius)
    assert finite.sum() > 100
    assert (np.abs(change[:, finite]) <= radius[finite] * (1 + 1e-9) + 1e-14).all()
