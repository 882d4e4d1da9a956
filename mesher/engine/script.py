"""Runs a .geo script for its geometry alone."""

import os
import re
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh

from .confinement import read_only
from .wire import RefusalError

COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
# Statements that mesh, write, run or quit, and constraints on the mesh that gmsh cannot take back.
UNWANTED = re.compile(
    r"""("[^"\n]*") | (?<![\w.]) (?:
        (?:Mesh|Save|Print|OptimizeMesh|SetOrder|PartitionMesh|(?:NonBlocking)?System(?:Call)?|CreateDir)
        (?:\s+(?![\s=.]) | (?=["(]))
      | (?:Periodic|Transfinite|Recombine|Compound|MeshAlgorithm) \s+ (?:Curve|Line|Surface|Volume)\b
      | (?:Printf|OnelabRun) \s* \(
      | General\.LogFileName\b
      | Layers \s* \{
      | (?:Exit|RefineMesh|RecombineMesh|Recombine|ScaleLastLayer|QuadTri\w+|Coherence\s+Mesh) \s* (?=;)
    ) (?:"[^"]*"|[^;"])* ;""",
    re.VERBOSE,
)
PATH = re.compile(r'\b(Include\s*|Merge\s*|ShapeFromFile\s*\(\s*)"([^"\n]*)"')
DEEPEST_INCLUDE = 10


def run_script(path: Path, preamble: str = "") -> None:
    """Run a copy of the script without its unwanted statements. Line numbers in messages stay right."""
    with TemporaryDirectory() as folder:
        originals: dict[str, str] = {}
        numbers = count()

        def copy(source: Path, depth: int, preamble: str = "") -> str:
            if depth > DEEPEST_INCLUDE or len(originals) > 1000:
                raise RefusalError(f"{source.name} includes itself, or too much", "Remove the circular Include.")

            def relocated(match: re.Match[str]) -> str:
                target = source.parent / match[2]
                if not target.is_file():
                    raise RefusalError(
                        f"{source.name} needs '{match[2]}', which is missing", "Put it beside the script."
                    )
                is_script = match[1].startswith("Include") or target.suffix.lower() == ".geo"
                return f'{match[1]}"{copy(target, depth + 1) if is_script else target.as_posix()}"'

            text = PATH.sub(relocated, _cleaned(source))
            text = re.sub(r"\bCurrentDir(?:ectory)?\b", lambda _: f'"{source.parent.as_posix()}/"', text)
            target = Path(folder, f"{next(numbers)}.geo")
            target.write_bytes(os.fsencode(preamble + text + "\n"))
            originals[target.as_posix()] = source.name
            return target.as_posix()

        main = copy(path, 0, preamble)
        gmsh.logger.start()
        try:
            read_only(lambda: gmsh.open(main))
        except Exception as error:
            errors = [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]
            message = errors[0] if errors else str(error)
            for name, original in originals.items():
                message = message.replace(name, original)
            raise RefusalError(f"gmsh stopped in {path.name}: {message}", "Mend the script.") from error
        finally:
            gmsh.logger.stop()


def _cleaned(path: Path) -> str:
    data = path.read_bytes()
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        data = data.decode("utf-16", "replace").encode()
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    for pattern in (COMMENT, UNWANTED):
        text = pattern.sub(lambda match: match[1] or " " + "\n" * match[0].count("\n"), text)
    if re.search(r"Plugin\s*\(\s*Crack\s*\)", text):
        raise RefusalError(
            f"{path.name} opens a crack with a plugin, which works on one mesh only",
            "Save that mesh from gmsh and give the .msh file, or draw the part with `outline` and `cracks`.",
        )
    return text
