"""Input past a stated limit is refused, and mangled input never ends in a traceback."""

import ast
import math
import operator
import random

import numpy as np
import pytest

from config import limits, load_case
from config.expressions.fields import Condition, Formula
from config.expressions.scope import Scope
from config.schema import case, geometry, problem, settings
from fluxfree_core.errors import InputError
from tests.config.samples import HEAT, PLATE, changed, read, refusal


def with_pressure(text):
    return changed("-10 * (depth - y)**2", text)


def with_parameters(entries):
    return changed("{depth: 2}", "{depth: 2, " + ", ".join(entries) + "}")


DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
PAST_A_LIMIT = {
    "size": PLATE + "#" * limits.FILE_BYTES,
    "brackets": "a: " + "[" * 100_000,
    "dashes": "a:\n" + "- " * 100_000,
    "aliases": DOUBLING,
    "aliases under tabs": DOUBLING + "b:\n\tc: 1",
    "nested aliases": "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)),
    "long aliases": f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 100}]",
    "length": with_pressure("x + " * 2000 + "x"),
    "parentheses": with_pressure("(" * 500 + "x" + ")" * 500),
    "signs": with_pressure("-" * 2000 + "x"),
    "exponent": with_pressure("x^1e9"),
    "magnitude": changed("1000000000", "1e200"),
    "steps": with_parameters(["p0: x", *(f"p{n + 1}: p{n} + {n + 1} * x^2 * {n + 2}" for n in range(900))]),
    "parameters": with_parameters(f"p{n}: 1" for n in range(limits.PARAMETERS)),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_past_a_limit(name):
    error = refusal(text=PAST_A_LIMIT[name])
    assert "limit of" in error.fault or "limit is" in error.fault
    assert len(str(error)) < 400


def test_a_large_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "mesh.yaml").open("wb") as file:
        file.truncate(2 * limits.FILE_BYTES)
    with pytest.raises(InputError, match=r"geometry\.file"):
        load_case(tmp_path / "mesh.yaml")


def test_a_tower_of_powers_overflows_at_once():
    assert "not a finite number" in refusal(text=with_pressure("9^9^9^9^9")).fault


def test_large_real_input_is_within_the_limits():
    points = ", ".join(f"[{math.cos(n / 500)}, {math.sin(n / 500)}]" for n in range(3000))
    series = " + ".join(f"sin({n} * pi * x) / {n}^3" for n in range(1, 100))
    large = read(f"geometry.outline=[{points}]", f"loads.0.pressure={series}")
    assert len(large.geometry.outline.edges) == 3000


PIECES = [
    *"[]{}:,-#&*!|>'\"%?\t\n ()^.=",
    "\n  ",
    "<<: ",
    "&a ",
    "*a",
    "null",
    "\\",
    "1e400",
    "\u00b2",
    "\0",
    "- ",
]


def test_fuzz_the_text():
    choose, accepted = random.Random(0), 0
    for _ in range(1500):
        text = choose.choice([PLATE, HEAT])
        for _ in range(choose.randint(1, 3)):
            start, other = choose.randrange(len(text)), choose.randrange(len(text))
            piece = choose.choice([choose.choice(PIECES), text[other : other + choose.randrange(20)], ""])
            text = text[:start] + piece + text[start + choose.randrange(3) :]
        try:
            accepted += bool(read(text=text).fingerprint)
        except InputError as error:
            assert error.location.startswith("plate.yaml")
    assert 20 < accepted < 1000


BLOCKS = {
    "": case.CaseFile, "geometry.": geometry.Geometry, "geometry.holes.0.": geometry.Shape,
    "material.": problem.Material, "supports.0.": problem.Support, "loads.0.": problem.Load,
    "outputs.0.": problem.Output, "time.": problem.Time, "bound.": settings.Bound, "adapt.": settings.Adapt,
    "element.": settings.Element,
}  # fmt: skip
VALUES = [
    "", "null", "0", "1", "-1", "2", "0.3", "1e-320", "1e150", "x", "z", "xx", "true", "all", "base",
    "{}", "[1]", "[1, 2]", "[0, 0]", "[1, 2, 3]", "[null, 1]", "[[0, 0], [1, 1]]", "[[]]", "[{}]", "{x: 1}",
    "[1e-320, 1e150]", "solid", "diffusion", "[a, b]", "x == 0", "[]",
]  # fmt: skip


def test_fuzz_the_values():
    choose, accepted = random.Random(0), 0
    for _ in range(1500):
        path = choose.choice(list(BLOCKS))
        keys = choose.choices(list(BLOCKS[path].model_fields), k=choose.randint(1, 3))
        named = ["outputs.0.name=a"] * (path == "outputs.0.")
        overrides = named + [f"{path}{key}={choose.choice(VALUES)}" for key in keys]
        try:
            accepted += bool(read(*overrides, text=choose.choice([PLATE, HEAT])).fingerprint)
        except InputError as error:
            assert error.location
    assert 20 < accepted < 1000


TOKENS = [*"xy012()+-*/^,<%.e ", "**", "==", " and ", " not ", "sin(", "max(", "1e308", "pi", "(", ")", "x"]


def test_fuzz_the_expressions():
    """What is accepted has the value that Python's grammar gives it."""
    choose, compared = random.Random(0), 0
    corners = np.array([[[0.7, 1.3], [1.0, 1.0], [0.0, 0.0]]])
    for _ in range(15_000):
        text = "".join(choose.choices(TOKENS, k=choose.randint(1, 7)))
        try:
            program = Scope().parse(text)
            if program.is_condition:
                assert Condition(program)(corners, np.ones((1, 1))).shape == (1, 3)
                continue
            assert Formula(program).degree_on(corners)[0] >= 0
            value = Formula(program)(corners[0, 0])
        except InputError:
            continue
        if (expected := by_python(text)) is not None:
            assert value == pytest.approx(expected, abs=1e-15), text
            compared += 1
    assert compared > 500


def by_python(text):
    try:
        return walk(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, ArithmeticError):  # leading zeros, percentages, and what passes through infinity
        return None


def walk(node):
    match node:
        case ast.Constant(value):
            return float(value)
        case ast.Name(name):
            return {"x": 0.7, "y": 1.3, "e": math.e, "pi": math.pi}[name]
        case ast.UnaryOp(sign, operand):
            return -walk(operand) if isinstance(sign, ast.USub) else walk(operand)
        case ast.Call(ast.Name(name), arguments):
            return {"sin": math.sin, "max": max}[name](*map(walk, arguments))
    name = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}[type(node.op)]
    return getattr(operator, name)(walk(node.left), walk(node.right))
