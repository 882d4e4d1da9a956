"""Sets fluxfree up in .venv, with nothing but Python to start from, and then runs it.

python3 bootstrap.py                 run the dam
python3 bootstrap.py ARGUMENTS       run `adapt.py ARGUMENTS`
python3 bootstrap.py test [OPTIONS]  run the tests, with pytest's options
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from pathlib import Path

from fluxfree_core.platforms import GMSH_LIBRARIES, has_gmsh_wheel, package_manager

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
OLDEST_PYTHON = (3, 11)


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("fluxfree needs Python {}.{} or later.".format(*OLDEST_PYTHON))
    testing = arguments[:1] == ["test"]
    make_environment()
    install_package("dev" if testing else "")
    if needs_gmsh(arguments):
        provide_gmsh_libraries()
    if testing:
        return subprocess.call([PYTHON, "-m", "pytest", *arguments[1:]], cwd=ROOT)
    command = [PYTHON, str(ROOT / "adapt.py"), *(arguments or [str(ROOT / "cases" / "dam.yaml")])]
    if os.name != "nt":
        os.execv(PYTHON, command)  # so that Ctrl-C reaches the run alone, and it can save its results
    return subprocess.call(command)


def needs_gmsh(arguments: list[str]) -> bool:
    """Someone who only checks a certificate is not asked to install a mesher's libraries."""
    has_no_case = arguments[:1] in (["verify"], ["example"], ["--version"]) and "--case" not in " ".join(arguments)
    return not has_no_case and not {"-h", "--help"} & set(arguments)


def make_environment() -> None:
    if works([PYTHON, "-m", "pip", "--version"]):
        return
    if not works([sys.executable, "-c", "import ensurepip"]):  # Debian and Ubuntu ship it apart
        package = "python{}.{}-venv".format(*sys.version_info)
        install_system("Python's venv module is missing.", {"apt-get": f"install -y {package}"})
    require([sys.executable, "-m", "venv", str(ENVIRONMENT)])


def install_package(extra: str) -> None:
    """Install the dependencies, unless they were installed for this very pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra or 'base'}"
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not (stamp.exists() and stamp.read_text() == digest):
        print("Installing the dependencies into .venv. This takes a minute or two, once.", flush=True)
        pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        require([*pip, "--editable", f".[{extra}]" if extra else "."])
        stamp.write_text(digest)


def provide_gmsh_libraries() -> None:
    """Only Linux has any to install. Elsewhere the run itself says what is wrong, if it comes to need gmsh."""
    load_gmsh = [PYTHON, "-c", "import gmsh"]
    if sys.platform == "linux" and has_gmsh_wheel() and not works(load_gmsh):
        install_system("gmsh needs system libraries that this machine lacks.", GMSH_LIBRARIES)
        require(load_gmsh)


def install_system(reason: str, choices: dict[str, str]) -> None:
    """Install system packages where that needs no password; else stop, and print the command."""
    manager = package_manager()
    if manager is None or manager not in choices:
        sys.exit(f"{reason} Install your system's counterpart of:\n  apt-get {choices['apt-get']}")
    commands = [[manager, "update"]] * (manager == "apt-get") + [[manager, *choices[manager].split()]]
    is_root = os.geteuid() == 0
    by_hand = " && ".join(" ".join(["sudo"] * (not is_root) + command) for command in commands)
    if is_root or works(["sudo", "-n", "true"]):
        print(f"{reason} Running: {by_hand}", flush=True)
        statuses = [subprocess.call(["sudo", "-n"] * (not is_root) + command) for command in commands]
        if statuses[-1] == 0:
            return
    sys.exit(f"{reason} Run this, and then the same command again:\n  {by_hand}")


def works(command: list[str]) -> bool:
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def require(command: list[str]) -> None:
    if subprocess.call(command, cwd=ROOT):
        sys.exit(f"The set-up stopped, because this failed: {' '.join(command)}")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
