"""The words of the command line -> the name of a command and its arguments. It imports nothing heavy.

A command is a line in `_COMMANDS`, its arguments in `_ARGUMENTS`, and a function of that name in `adapt.py`.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fluxfree_core import __version__

RUN = "run"  # the command that needs no word: `fluxfree CASE.yaml`
_OF_A_CASE = ("case", "--out", "--set", "--quiet")
_COMMANDS: dict[str, tuple[str, tuple[str, ...]]] = {
    RUN: (
        "Solve a case with finite elements, and refine its mesh until the error is proven small.",
        (*_OF_A_CASE, "--resume", "--require-limits", "--scheduler", "--version"),
    ),
    "check": (
        "Validate a case, list its parts and loads, and draw it. Or list the faces of a CAD file.",
        ("case OR-PART", *_OF_A_CASE[1:]),
    ),
    "example": ("List the shipped cases, or copy one here.", ("name",)),
    "verify": ("Check the claims of a certificate.", ("certificate", "--case", "--set")),
    "import": ("Write the job in an Abaqus or CalculiX deck as a case.", ("deck", "--out CASE", "--quiet")),
    "audit": ("Bound the error of another program's result.", ("case OR-DECK", *_OF_A_CASE[1:], "result", "--field")),
    "study": (
        "Run a case over a grid of parameters or settings.",
        ("study", "--out", "--quiet", "--resume", "--require-limits", "--jobs", "--scheduler"),
    ),
}
_STATUSES = """exit status:
  0 tolerance met   1 failure   2 bad input   3 a budget ran out first
  4 with --require-limits: a limit is not proven met   130 interrupted"""


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number, 1 or more")
    return int(text)


# What `add_argument` is given. A second word in a key tells apart two meanings of one flag: "--out FILE".
_ARGUMENTS: dict[str, dict[str, Any]] = {
    "case": {"metavar": "CASE.yaml", "help": "the case file"},
    "case OR-PART": {"metavar": "FILE", "help": "a case file; or a CAD or mesh file, such as part.step"},
    "case OR-DECK": {"metavar": "CASE", "help": "a case file, or the deck (.inp) that was solved"},
    "deck": {"metavar": "DECK.inp", "type": Path, "help": "the deck"},
    "study": {"metavar": "STUDY.yaml", "help": "the study file"},
    "name": {"metavar": "NAME", "nargs": "?", "help": "the example to copy"},
    "certificate": {"metavar": "CERTIFICATE", "help": "a run's certificate.npz"},
    "result": {"metavar": "RESULT", "type": Path, "help": "the nodal solution: a .frd, .vtu, .vtk or .xdmf file"},
    "--case": {"metavar": "CASE.yaml", "help": "also check that the certificate is about this case"},
    "--field": {"metavar": "NAME", "help": "the array that holds the solution, if that is not plain"},
    "--out": {"metavar": "DIR", "type": Path, "help": "the folder for the results (default: under results/)"},
    "--out CASE": {"metavar": "CASE.yaml", "type": Path, "help": "the case to write (default: DECK.yaml, here)"},
    "--set": {
        "metavar": "KEY.PATH=VALUE",
        "action": "append",
        "default": [],
        "help": "change one or more values of the case, as in --set adapt.tolerance=0.1%%",
    },
    "--resume": {"action": "store_true", "help": "go on from what is finished in the folder"},
    "--require-limits": {"action": "store_true", "help": "exit with status 4 unless every limit is proven met"},
    "--quiet": {"action": "store_true", "help": "print nothing but errors"},
    "--jobs": {"metavar": "N", "type": _count, "help": "local processes to use (default: one for each core)"},
    "--scheduler": {"metavar": "ADDRESS", "help": "share the work among the workers of this Dask scheduler"},
    "--version": {"action": "version", "version": f"fluxfree {__version__}"},
}


def parse_command(words: Sequence[str], program: str) -> tuple[str, argparse.Namespace]:
    """Exits on `--help`, on `--version` and, with status 2, on words that make no command."""
    words = _each_with_its_flag(words)
    if not words:
        (parser := _parser(RUN, program)).exit(2, parser.format_help())
    name = words.pop(0) if words[0] in _COMMANDS and words[0] != RUN else RUN
    return name, _parser(name, program).parse_args(words)


def _parser(name: str, program: str) -> argparse.ArgumentParser:
    """A case file needs no command word before it, so each command has a parser of its own."""
    description, arguments = _COMMANDS[name]
    parser = argparse.ArgumentParser(
        prog=program if name == RUN else f"{program} {name}",
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation that works today would have to work for ever
    )
    for argument in arguments:
        parser.add_argument(argument.split()[0], **_ARGUMENTS[argument])
    if name == RUN:
        others = "\n".join(f"  {other:9}{about}" for other, (about, _) in _COMMANDS.items() if other != RUN)
        parser.epilog = f"other commands, each with its own --help:\n{others}\n\n{_STATUSES}"
    return parser


def _each_with_its_flag(given: Sequence[str]) -> list[str]:
    """Read `--set a=1 b=2` as `--set a=1 --set b=2`. argparse's own lists would swallow a file name too."""
    words: list[str] = []
    for word in given:
        further = words[-2:-1] == ["--set"] and "=" in word and not word.startswith("-")
        words += ["--set", word] if further else [word]
    return words
