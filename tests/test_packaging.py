"""The set-up script and the list of dependencies. `.ci/run` checks the wheel itself."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import bootstrap
from fluxfree_core import platforms

ROOT = Path(bootstrap.__file__).parent


def imported_names():
    sources = [
        ROOT / "adapt.py",
        *(p for name in ("config", "mesher", "fluxfree_core") for p in (ROOT / name).rglob("*.py")),
    ]
    for node in (node for path in sources for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_library_that_is_imported_is_a_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {
        re.match(r"[\w-]+", line)[0] for line in project["dependencies"] + project["optional-dependencies"]["cluster"]
    }
    foreign = set(imported_names()) - sys.stdlib_module_names - {"config", "mesher", "fluxfree_core"}
    providers = packages_distributions()
    imported = {providers.get(name, [name])[0].lower() for name in foreign}
    # pydantic and numba each pin their own lower half.
    assert imported - {"pydantic_core", "llvmlite"} <= declared


@pytest.fixture
def machine(monkeypatch):
    """Pretends to be a Debian machine without sudo, and lists the commands that are run on it."""
    commands = []
    monkeypatch.setattr(platforms.shutil, "which", lambda name: name == "apt-get")
    monkeypatch.setattr(bootstrap.subprocess, "call", lambda command, **_: commands.append(command) or 0)
    monkeypatch.setattr(bootstrap, "works", lambda command: False)
    return commands


def test_the_libraries_of_gmsh_are_installed_where_that_is_allowed(machine, monkeypatch):
    monkeypatch.setattr(bootstrap.os, "geteuid", lambda: 0)
    bootstrap.provide_gmsh_libraries()
    assert [command[:2] for command in machine[:2]] == [["apt-get", "update"], ["apt-get", "install"]]
    assert "libglu1-mesa" in machine[1]


def test_elsewhere_the_exact_command_is_printed(machine, monkeypatch):
    monkeypatch.setattr(bootstrap.os, "geteuid", lambda: 1000)
    with pytest.raises(SystemExit, match="sudo apt-get update && sudo apt-get install -y libglu1-mesa"):
        bootstrap.provide_gmsh_libraries()
    assert machine == []


def test_checking_a_certificate_installs_no_library(machine, monkeypatch):
    for name in ("make_environment", "install_package"):
        monkeypatch.setattr(bootstrap, name, lambda *_: None)
    monkeypatch.setattr(bootstrap.os, "execv", lambda *_: None)
    assert bootstrap.main(["verify", "certificate.npz"]) == 0
    assert [command[2:] for command in machine] == [["verify", "certificate.npz"]]


@pytest.mark.parametrize(
    ("system", "processor", "manager", "words"),
    [
        ("Linux", "x86_64", "dnf", "sudo dnf install"),
        ("Linux", "x86_64", None, "libGLU"),
        ("Linux", "aarch64", "apt-get", "no wheel for Linux on ARM"),
        ("Darwin", "arm64", None, "macOS"),
        ("Windows", "AMD64", None, "64-bit Python"),
    ],
)
def test_the_advice_on_gmsh_fits_the_platform(monkeypatch, system, processor, manager, words):
    monkeypatch.setattr(platforms.platform, "system", lambda: system)
    monkeypatch.setattr(platforms.platform, "machine", lambda: processor)
    monkeypatch.setattr(platforms.shutil, "which", lambda name: name == manager)
    advice = platforms.gmsh_advice(is_installed=True)
    assert words in advice
    assert "apt-get" not in advice


def test_every_dependency_has_a_lower_limit():
    """`.ci/run` installs exactly these."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert all(">=" in line for line in project["dependencies"] + project["optional-dependencies"]["cluster"])
