"""Lets gmsh parse a .geo script for its geometry alone.

gmsh finds the script's files and evaluates it by itself. It has no switch against statements that mesh, write or quit,
so a script that has any is parsed in a stand-in for its folder, with those statements struck out.
"""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh

from .confinement import read_only
from .stand_in import stand_in
from .wire import RefusalError

STRING, REST = r'"[^"]*"', r'(?:"[^"]*"|[^;"])*;'
COMMENT = re.compile(rf"({STRING})|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
ARGUMENT = r'(?:\s+(?![\s=.\[])|(?=["(]))'  # and not a variable or an option of the same name
STATEMENTS = {
    "mesh": rf"(?:Mesh|OptimizeMesh|SetOrder|PartitionMesh|AdaptMesh){ARGUMENT}{REST}"
    r"|(?:RefineMesh|RecombineMesh|Coherence\s+Mesh)\s*;",
    # The built-in kernel cannot take these back.
    "constraint": rf"(?:Periodic|Transfinite|Recombine|Compound|MeshAlgorithm)\s+(?:Curve|Line|Surface|Volume)\b{REST}"
    rf"|Layers\s*\{{{REST}|(?:Recombine|ScaleLastLayer|QuadTri\w+(?:\s+RecombLaterals)?)\s*;",
    "write": rf"(?:Save|Print|CreateDir){ARGUMENT}{REST}|Printf\s*\({REST}|General\.LogFileName\s*={REST}",
    "call": rf"(?:(?:NonBlocking)?System(?:Call)?|OnelabRun){ARGUMENT}{REST}",
    "exit": r"Exit(?:\s+\d+)?\s*;",
    "crack": r"Plugin\s*\(\s*Crack\s*\)\s*\.\s*Run\s*;",
}
STATEMENT = re.compile(rf"{STRING}|(?<![\w.])(?:" + "|".join(f"(?P<{k}>{v})" for k, v in STATEMENTS.items()) + ")")
NUMBERED_GROUP = re.compile(rf'\bPhysical\s+(\w+)\s*\((?:{STRING}|\([^()]*\)|[^(),"])*,')
DIMENSIONS = {"Point": 0, "Curve": 1, "Line": 1, "Surface": 2, "Volume": 3}
# Exit would end the process, and Abort ends only one file. An error ends the script wherever it stands.
STOPPED = "fluxfree stops here"
STOP = f'General.AbortOnError = 2; Error("{STOPPED}"); '


@dataclass
class Script:
    """What a run of the script showed, besides the model that it left in gmsh."""

    numbered: set[int] = field(default_factory=set)  # the dimensions in which it gives groups a name and a number
    notes: list[str] = field(default_factory=list)


def run_script(path: Path, linked: list[str], preamble: str = "") -> Script:
    """`linked` are the files that the script may read."""
    path, others = _located(path), [Path(name) for name in linked]
    texts = _scripts(path, others)
    _refuse_circle(path, texts, ())
    marks: list[tuple[str, str]] = []
    edited = {}
    for source, text in texts.items():
        struck = preamble * (source == path) + _struck_out(text, source.name, source == path, marks)
        if struck != text or not _suits_gmsh(source.read_bytes()):
            edited[source] = struck + "\n"
    if edited:
        with TemporaryDirectory() as folder:
            _parse(stand_in(Path(folder), path, edited, list(texts), others), folder)
    else:
        _parse(path, "")
    script = Script({DIMENSIONS.get(word, 0) for text in texts.values() for word in NUMBERED_GROUP.findall(text)})
    reached = set(gmsh.parser.getNames("fluxfreeMark"))
    for kind, place in (mark for number, mark in enumerate(marks) if f"fluxfreeMark{number}" in reached):
        if kind == "crack":
            raise RefusalError(
                f"{place} opens a crack with a plugin, which works on one mesh only",
                "Save that mesh from gmsh and give the .msh file, or draw the part with `outline` and `cracks`.",
            )
        if kind == "exit":
            script.notes.append(f"The script ends at its Exit in {place}, as in gmsh.")
        else:
            script.notes.append(f"The statement in {place} is skipped: it runs a command or writes a file.")
    return script


def forget_script() -> None:
    """Make gmsh ready for another run. Its parser keeps what it had read ahead when it was stopped."""
    for _ in range(100):
        with suppress(Exception):
            read_only(lambda: gmsh.parser.parse(os.devnull))
            break
    gmsh.clear()


def _located(path: Path) -> Path:
    return Path(os.path.realpath(path.parent), path.name)


def _scripts(first: Path, linked: list[Path]) -> dict[Path, str]:
    """The text, without comments, of each file that may be parsed as a script."""
    texts: dict[Path, str] = {}
    waiting = [first, *(path for path in linked if path.suffix.lower() == ".geo")]
    for path in waiting:  # it grows
        if path not in texts and path.is_file():
            texts[path] = COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), _decoded(path))
            waiting += _includes(path, texts[path])
    return texts


def _includes(path: Path, text: str) -> list[Path]:
    return [_located(path.parent / name) for name in re.findall(r'\bInclude\s*"([^"\n\0]*)"', text)]


def _refuse_circle(path: Path, texts: dict[Path, str], chain: tuple[Path, ...]) -> None:
    """gmsh would go round until it dies. A script with a condition may well end by itself."""
    if path in chain or len(chain) > 50:
        raise RefusalError(f"{path.name} includes itself", "Remove the circular Include.")
    if path in texts and not re.search(r"\bIf\s*\(", texts[path]):
        for included in set(_includes(path, texts[path])):
            _refuse_circle(included, texts, (*chain, path))


def _decoded(path: Path) -> str:
    data = path.read_bytes()
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _suits_gmsh(data: bytes) -> bool:
    return data.endswith(b"\n") and data.decode("utf-8-sig", "replace").encode() == data


def _struck_out(text: str, name: str, is_first: bool, marks: list[tuple[str, str]]) -> str:
    """Line numbers stay. What the user should hear of sets a variable instead, and is added to `marks`."""

    def replacement(found: re.Match[str]) -> str:
        kind, statement = found.lastgroup, found[0]
        if kind is None or (statement.startswith("Printf") and not re.search(r"\)\s*>", statement)):
            return statement
        new = ""
        is_last = is_first and not text[found.end() :].strip()
        if kind in ("call", "crack") or statement.startswith("Printf") or (kind == "exit" and not is_last):
            marks.append((kind, f"{name}, line {text.count(chr(10), 0, found.start()) + 1}"))
            new = f"fluxfreeMark{len(marks) - 1} = 1; "
        return new + STOP * (kind in ("exit", "crack")) + "\n" * statement.count("\n")

    return STATEMENT.sub(replacement, text)


def _parse(path: Path, folder: str) -> None:
    """`folder` is the root of the stand-in, which messages leave out."""
    failure = ""
    gmsh.logger.start()
    try:
        read_only(lambda: gmsh.merge(str(path)))
    except Exception as error:
        failure = str(error) or "it failed"
    log = [line.replace(f"{path.parent}/", "").replace(folder, "") for line in gmsh.logger.get()]
    gmsh.logger.stop()
    for line in log:
        if missing := re.search(r"(?:Unable to|Could not) (?:open|read) file '(.*)'", line):
            fault = f"{path.name} needs '{missing[1]}', which is missing or cannot be read"
            raise RefusalError(fault, "Put it beside the script.")
    if failure == STOPPED:
        gmsh.model.occ.synchronize()
        gmsh.model.geo.synchronize()
    elif failure:
        errors = [line.removeprefix("Error: ") for line in log if line.startswith("Error")]
        raise RefusalError(f"gmsh stopped in {path.name}: {[*errors, failure][0]}", "Mend the script.")
