"""What to do on this machine when gmsh cannot be loaded. `bootstrap.py` reads it before anything is installed."""

from __future__ import annotations

import platform
import shutil

# On Linux gmsh's wheel links to these even where there is no screen. By package manager: how to install, and what.
GMSH_LIBRARIES = {
    "apt-get": "install -y libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1",
    "dnf": "install -y mesa-libGLU mesa-libGL libXcursor libXft libXinerama libgomp",
    "zypper": "install -y libGLU1 Mesa-libGL1 libXcursor1 libXft2 libXinerama1 libgomp1",
    "pacman": "-S --needed --noconfirm glu libglvnd libxcursor libxft libxinerama gcc-libs",
}
_REINSTALL = "python -m pip install --force-reinstall gmsh"


def has_gmsh_wheel() -> bool:
    return platform.system() != "Linux" or platform.machine() != "aarch64"


def package_manager() -> str | None:
    return next((name for name in GMSH_LIBRARIES if shutil.which(name)), None)


def gmsh_advice(is_installed: bool) -> str:
    """`is_installed` says that its Python module is there, and that its library failed to load."""
    if not has_gmsh_wheel():
        return (
            "gmsh has no wheel for Linux on ARM. Build it from source with ENABLE_BUILD_DYNAMIC and OpenCASCADE, and "
            "put the folder of its gmsh.py on PYTHONPATH. Mesh files and `verify` work without it."
        )
    if not is_installed:
        return "Install it: python -m pip install gmsh"
    if platform.system() == "Windows":
        return f"It needs a 64-bit Python for x86. With that, install it again: {_REINSTALL}"
    if platform.system() == "Darwin":
        return f"It may have been installed for another processor or a later macOS. Install it again: {_REINSTALL}"
    if manager := package_manager():
        return f"Install the libraries that it needs, even without a screen: sudo {manager} {GMSH_LIBRARIES[manager]}"
    return "Install libGLU, libGL, libXcursor, libXft, libXinerama and libgomp: it needs them even without a screen."
