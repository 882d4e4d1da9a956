"""Joins the modules of `checker/` into the one file `verify.py`: `python -m fluxfree_core.certificate.bundle`."""

import ast
import sys
from collections import Counter, defaultdict
from pathlib import Path

MODULES = Path(__file__).with_name("checker")
BUNDLE = Path(__file__).with_name("verify.py")
NOTICE = "# Made from checker/ by `python -m fluxfree_core.certificate.bundle`. Edit the modules there."


def bundled() -> str:
    """Each module follows those that it imports. They come to share one namespace, so no name may be defined twice."""
    sections: dict[str, str] = {}
    imports: list[ast.Import | ast.ImportFrom] = []

    def add(name: str) -> None:
        source = (MODULES / f"{name}.py").read_text(encoding="utf-8")
        tree = ast.parse(source)
        own = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        for node in own:
            if not isinstance(node, ast.ImportFrom) or not node.level:
                imports.append(node)
            elif node.module not in sections:
                add(str(node.module))
        heading = "\n".join(f"# {line}".rstrip() for line in f"{name}: {ast.get_docstring(tree)}".splitlines())
        body = "\n".join(source.splitlines()[own[-1].end_lineno :])
        sections[name] = f"{heading}\n{body}\n"

    add("command")
    docstring = (MODULES / "__init__.py").read_text(encoding="utf-8")
    text = "\n\n".join([f"{docstring}\n{NOTICE}\n\n{_merged(imports)}", *sections.values()])
    if twice := [name for name, count in Counter(_defined(ast.parse(text))).items() if count > 1]:
        raise ValueError(f"two modules of the checker define {', '.join(twice)}")
    return text


def _merged(imports: list[ast.Import | ast.ImportFrom]) -> str:
    """The standard library's, then numpy's."""
    whole: set[str] = set()
    names: dict[str | None, set[str]] = defaultdict(set)
    for node in imports:
        if isinstance(node, ast.Import):
            whole.add(ast.unparse(node))
        else:
            names[node.module].update(alias.name for alias in node.names)
    lines = sorted(whole) + sorted(f"from {module} import {', '.join(sorted(own))}" for module, own in names.items())
    standard = [line for line in lines if line.split()[1].split(".")[0] in sys.stdlib_module_names]
    return "\n".join([*standard, "", *(line for line in lines if line not in standard)])


def _defined(tree: ast.Module) -> list[str]:
    names = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    assigned = [part for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign) for part in ast.walk(node)]
    return names + [part.id for part in assigned if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)]


if __name__ == "__main__":
    BUNDLE.write_text(bundled(), encoding="utf-8", newline="\n")
