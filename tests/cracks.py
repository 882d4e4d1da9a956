"""A cracked strip, for the tests of fracture and of its certificates."""

import numpy as np

from fluxfree_core.mesh.bisection import refine_cells
from fluxfree_core.mesh.build import build_mesh


def strip(length=2, divisions=3, graded=0, angle=0.0, crack=np.inf):
    """|x| < length, |y| < 1, slit along -crack < x < 0, then turned. `graded` halves the cells at the tip."""
    columns, rows = 2 * length * divisions + 1, 2 * divisions + 1
    points = (np.indices((columns, rows)).reshape(2, -1).T - [length * divisions, divisions]) / divisions
    first = (np.arange(columns - 1)[:, None] * rows + np.arange(rows - 1)).reshape(-1, 1)
    cells = np.vstack([first + np.array([0, rows, rows + 1]), first + np.array([0, 1, rows + 1])])
    on_crack = (points[:, 1] == 0) & (points[:, 0] < 0) & (points[:, 0] > -crack)
    cells += len(points) * (on_crack[cells] & (points[cells, 1].sum(axis=1, keepdims=True) < 0))
    mesh = build_mesh(np.vstack([points, points]), cells)
    faces = mesh.faces[mesh.boundary_faces]
    heights = {"bottom": -1, "lips": 0, "top": 1}
    named = {name: faces[(mesh.points[faces, 1] == y).all(axis=1)] for name, y in heights.items()}
    mesh = build_mesh(mesh.points @ turned(angle), mesh.cells, named)
    for _ in range(2 * graded):
        centres = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1), axis=1)
        mesh = refine_cells(mesh, centres < 1.5 * mesh.sizes)[0]
    return mesh


def turned(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def at_tip(name="G", ring=(0.2, 0.9), tip=(0, 0)):
    quantity = {"energy_release_rate": True} if name[0] == "G" else {"stress_intensity": int(name[1])}
    return {"name": name, "tip": tip, "ring": ring} | quantity
