"""The parts of a condition: the alternatives of its `or`s, and its comparisons with a number."""

from collections.abc import Iterator

from .program import AXES, COMPARISONS, FUNCTIONS, Program, Step

MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def alternatives(program: Program) -> Iterator[Program]:
    """Each side of an `or` that is not itself an `or`."""
    sides = {place for step in program.steps if step.operation == "or" for place in step.inputs}
    for place in sorted(sides):
        if program.steps[place].operation != "or":
            yield Program(program.up_to(place).steps, _text(program, place, 8))


def thresholds(program: Program) -> Iterator[tuple[int, int, str, float]]:
    """Each inequality between an expression and a number: its place, that of the expression, and `sign, number`."""
    for place, step in enumerate(program.steps):
        if step.operation in MIRRORED:
            left, right = (program.steps[side] for side in step.inputs)
            if right.operation == "number" != left.operation:
                yield place, step.inputs[0], step.operation, right.number
            elif left.operation == "number" != right.operation:
                yield place, step.inputs[1], MIRRORED[step.operation], left.number


def with_threshold(program: Program, changes: dict[int, tuple[int, str, float]]) -> Program:
    """With the comparisons at these places replaced by `expression, sign, number`."""
    steps = [Step("number", number=number) for _, _, number in changes.values()]
    places = [len(steps) + place for place in range(len(program.steps))]
    steps += [step.renumbered(places) for step in program.steps]
    for number_place, (place, (expression, sign, _)) in enumerate(changes.items()):
        steps[places[place]] = Step(sign, (places[expression], number_place))
    return Program(tuple(steps), program.text)


def _text(program: Program, place: int, depth: int, weakest: tuple[str, ...] = ()) -> str:
    """For a message: with the parameters written out, and cut short where it is deep."""
    step = program.steps[place]
    operation = step.operation
    if operation == "number" or operation in AXES or not depth:
        return operation if operation in AXES else f"{step.number:.12g}" if operation == "number" else "..."
    if operation in FUNCTIONS:
        return f"{operation}({', '.join(_text(program, part, depth - 1) for part in step.inputs)})"
    is_loose = operation in (*COMPARISONS, "and")
    parts = [
        _text(program, part, depth - 1, ("or",) if is_loose else ("+", "-", "*", "/", "and", "or"))
        for part in step.inputs
    ]
    text = {"negate": "-", "not": "not "}[operation] + parts[0] if len(parts) == 1 else f" {operation} ".join(parts)
    return f"({text})" if operation in weakest else text
