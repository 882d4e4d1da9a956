"""Phrases that the reader's messages share."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches

# What other programs and books call our keys.
SYNONYMS = {
    "young": "e modulus elastic_modulus stiffness", "poisson": "nu", "density": "rho mass", "conductivity": "k lambda",
    "expansion": "alpha cte", "yield_stress": "fy sigma_y", "shear_modulus": "g mu", "viscosity": "mu eta",
    "moment": "torque couple", "spin": "rotation omega rpm centrifugal angular_velocity", "bearing": "pin",
    "spring": "foundation stiffness elastic", "gravity": "acceleration weight self_weight", "traction": "stress",
    "fix": "fixed clamp clamped encastre", "boundary": "face faces edge edges surface on", "region": "volume body set",
    "centre": "center", "supports": "constraints bc bcs boundary_conditions", "loads": "forces",
    "outputs": "results", "geometry": "mesh shape", "parameters": "variables constants", "degree": "order p",
    "transfer": "convection film htc h", "source": "heat power", "value": "temperature", "goal": "target",
    "tolerance": "accuracy error", "limit": "allowable max min", "max_passes": "iterations max_iterations",
    "load_cases": "cases steps",
}  # fmt: skip


def quote(value: object) -> str:
    """A user's text, short and without control characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def near_in_meaning(word: str, known: list[str]) -> str | None:
    """The known key that a word is a slip for, another name of, or a longer or shorter form of.

    Mere likeness is not enough: `spring` looks like `ring`, and `moment` like `ambient`.
    """
    word = word[:60].lower()
    slips = 1 if len(word) < 8 else 2
    parts = {part.removesuffix("s") for part in word.split("_")}
    tests: list[Callable[[str], bool]] = [
        lambda key: len(word) > 2 and word[0] == key[0] and _slips(word, key) <= slips,
        lambda key: word in SYNONYMS.get(key, "").split(),
        lambda key: len(key) > 3 and {part.removesuffix("s") for part in key.split("_")} <= parts,
        lambda key: len(word) > 2 and any(part.startswith(word) for part in key.split("_")),
    ]
    matches = next(filter(None, ([key for key in known if test(key)] for test in tests)), [])
    return min(matches, key=lambda key: _slips(word, key), default=None)


def _slips(typed: str, meant: str) -> int:
    """How many letters are missing, extra, wrong or swapped with the next."""
    rows = [list(range(len(meant) + 1))]
    for i, letter in enumerate(typed, 1):
        row = [i]
        for j, other in enumerate(meant, 1):
            count = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other))
            is_swap = i > 1 and j > 1 and typed[i - 2 : i] == other + meant[j - 2]
            row.append(min(count, rows[-2][j - 2] + 1) if is_swap else count)
        rows.append(row)
    return rows[-1][-1]


def suggest(word: str, known: Iterable[str], what: str = "Choose from") -> str:
    """The nearest of the known words, then the list of them."""
    names = {name.lower(): name for name in known}
    close = get_close_matches(word[:60].lower(), names, n=1)
    hint = f"Did you mean '{names[close[0]]}'? " if close else ""
    return hint + (f"{what}: {', '.join(list(names.values())[:30])}." if names else "")
