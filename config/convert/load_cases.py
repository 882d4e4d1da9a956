"""The `load_cases` and `combinations` blocks -> the core's load cases."""

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.load_cases import keyed
from fluxfree_core.problem.statement import Load, LoadCase, Problem

from .. import limits
from ..schema.case import CaseFile
from ..wording import quote, suggest


def build_load_cases(case: CaseFile, loads: tuple[Load, ...]) -> tuple[LoadCase, ...]:
    """The named cases, then the combinations."""
    if case.combinations and not case.load_cases:
        raise InputError("there are no load cases to combine", "Name them under `load_cases`.", ("combinations",))
    for block, most in (("load_cases", limits.LOAD_CASES), ("combinations", limits.COMBINATIONS)):
        if len(getattr(case, block)) > most:
            raise InputError(f"the limit is {most} of these", "Use fewer, or run a study.", (block,))
        for name in getattr(case, block):
            if "@" in name:
                cure = "Results are named OUTPUT@CASE, so leave it out."
                raise InputError("this name cannot have an `@` in it", cure, (block, name))
    for load in loads:
        if load.case is not None and load.kind == "transfer":
            cure = "Put it under `loads`. To vary the ambient value, add `flux: transfer * rise` here."
            raise InputError("a `transfer` changes how the part responds, so all cases must share it", cure, load.key)
    if case.load_cases and case.exact is not None:
        raise InputError("one exact solution cannot serve several load cases", "Remove one of the two.", ("exact",))
    if case.load_cases and case.bound and case.bound.method == "reference_mesh":
        raise InputError("this method takes no `load_cases`", "Remove this key.", ("bound", "method"))
    named = [LoadCase(name, ((name, 1.0),), ("load_cases", name)) for name in case.load_cases]
    combined = [_combination(name, factors, list(case.load_cases), case) for name, factors in case.combinations.items()]
    pinned = {load.case for load in loads if load.kind == "bearing"}
    for combination in combined:
        for name in (name for name, factor in combination.factors if factor < 0 and name in pinned):
            cure = "A pin cannot pull on its bore. Add a load case with the reversed `bearing`, and combine that."
            fault = f"{quote(name)} has a `bearing`, so its factor cannot be negative"
            raise InputError(fault, cure, (*combination.key, name))
    return (*named, *combined)


def _combination(name: str, factors: dict[str, float], known: list[str], case: CaseFile) -> LoadCase:
    key: Key = ("combinations", name)
    if name in known:
        raise InputError(f"there is already a load case named {quote(name)}", "Choose another name.", key)
    for term in factors:
        if term in case.combinations and term not in known:
            cure = "List its load cases here, with their factors."
            raise InputError(f"{quote(term)} is a combination, not a load case", cure, (*key, term))
        if term not in known:
            cure = suggest(term, known, "The load cases are")
            raise InputError(f"there is no load case named {quote(term)}", cure, (*key, term))
    if not any(factors.values()):
        raise InputError("this combines nothing", f"Give factors, as in {{{known[0]}: 1.5}}.", key)
    return LoadCase(name, tuple((term, factor) for term, factor in factors.items() if factor), key)


def goal_names(problem: Problem) -> list[str]:
    """An output under all the load cases, or under one."""
    names = [output.name for output in problem.outputs]
    return names + [keyed(name, case.name) for name in names for case in problem.load_cases]
