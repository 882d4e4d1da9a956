"""The values of expressions and conditions."""

import math

import numpy as np
import pytest

from config.expressions.fields import Condition, Formula
from config.expressions.scope import Scope
from fluxfree_core.errors import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1*4", 2),
        ("2*3^2", 18),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("2*-3 + +1", -5),
        ("2e-1 + 2*e", 0.2 + 2 * math.e),
        ("max(1, 5, 2) - min(3, 2, 4)", 3),
        ("hypot(2, 3, 6)", 7),
        ("atan2(1, 0)", math.pi / 2),
        ("atan2(-0, -1)", math.pi),
        ("SIN(PI/6)", 0.5),
        ("sin(pi) + cos(pi/2)", 0),
        ("sin(1e-20)", 1e-20),
    ],
)
def test_arithmetic(text, value):
    assert Scope().parse(text).number == pytest.approx(value, rel=1e-15, abs=0)


@pytest.mark.parametrize("name", ["sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan"])
def test_functions_on_arrays(name):
    points = np.random.default_rng(0).uniform(0.1, 1, (2, 5, 3))
    expected = [[getattr(math, name)(x + 2 * y * z) for x, y, z in row] for row in points]
    np.testing.assert_allclose(Formula(Scope().parse(f"{name}(x + 2*y*z)"))(points), expected, rtol=1e-12)


def test_parameters_use_one_another_and_position_in_any_order():
    scope = Scope({"u": "lambda * r", "r": "hypot(x, y)", "lambda": "E / e", "E": "6", "e": "3"})
    assert Formula(scope.parse("u + 1"))(np.array([3.0, 4.0])) == 11


@pytest.mark.parametrize(
    ("definitions", "words"),
    [
        ({"a": "b", "b": "2 * a"}, "depends on itself"),
        ({"x": "1"}, "already has a meaning"),
        ({"wall-height": "1"}, "cannot name"),
        ({"a": ["1", "2"]}, "one number"),
        ({"a": "0", "b": "1 / a"}, "not a finite number"),
    ],
)
def test_bad_parameters(definitions, words):
    with pytest.raises(InputError, match=words) as caught:
        Scope(definitions)
    assert caught.value.key[1] in definitions


@pytest.mark.parametrize(
    "text",
    [
        "2x", "2(x)", "x y", "(x", "x)", "x +", "5 % -2", "x // 2", "x.real", "[1]", "'1'", "1 # 2", "1j",
        "sin", "sin()", "sin(1, 2)", "max(1)", "sine(1)", "sqrt(-1)", "(-8)^(1/3)", "x / 0", "10\u00b2\u00b3",
        "x == 0 or 1", "(x > 0) * 2", "not x", "1 if x else 2",
    ],
)  # fmt: skip
def test_what_is_not_in_the_language_is_refused(text):
    with pytest.raises(InputError):
        Scope().parse(text)


def test_a_value_that_is_not_finite_names_its_key_and_point():
    with pytest.raises(InputError, match=r"loads\[0\].*no finite value at \(0, 2\)"):
        Formula(Scope().parse("1 / x"), ("loads", 0))(np.array([[1.0, 1.0], [0.0, 2.0]]))


def test_z_is_refused_once_a_mesh_turns_out_to_be_flat():
    with pytest.raises(InputError, match="uses z"):
        Formula(Scope().parse("z"))(np.zeros((1, 2)))


def picked(text, faces, tolerance=1e-6):
    faces = np.array(faces, dtype=float)
    points = np.concatenate([faces, faces.mean(axis=1, keepdims=True)], axis=1)
    return Condition(Scope().parse(text))(points, np.full((len(faces), 1), tolerance)).all(axis=1).tolist()


@pytest.mark.parametrize(
    ("text", "sides"),
    [
        ("y == 0", "bottom"),
        ("Y = 1e-7", "bottom"),
        ("y == 1e-5", ""),
        ("y > 0", "right top left"),
        ("y >= 0", "bottom right top left"),
        ("y != 0", "right top left"),
        ("not y <= 0", "right top left"),
        ("0 < x < 1", "bottom top"),
        ("x == 0 or x == 1", "right left"),
        ("not (x == 0 or y == 0)", "right top"),
        ("x == 0 or y == 0 and x > 2", "left"),
        ("x < 0.5", "left"),
    ],
)
def test_conditions_on_the_sides_of_a_square(text, sides):
    corners = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    chosen = picked(text, [corners[n : n + 2] for n in range(4)])
    assert " ".join(np.array(["bottom", "right", "top", "left"])[chosen]) == sides


@pytest.mark.parametrize("text", ["x == 1000", "x^2 == 1e6", "1e-9 * x == 1e-6", "log(x) == log(1000)"])
def test_the_tolerance_is_a_length_however_the_condition_is_scaled(text):
    faces = [[[1000 + gap, 0], [1000 + gap, 1]] for gap in (0.9e-3, -0.9e-3, 1.1e-3)]
    assert picked(text, faces, tolerance=1e-3) == [True, True, False]


def test_a_jump_does_not_widen_the_tolerance():
    assert picked("atan2(y, x) == 0", [[[-2, 0], [-1, 0]], [[1, 0], [2, 0]]]) == [False, True]
