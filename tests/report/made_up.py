"""Results made up from a formula, so that reports are tested apart from every physics."""

from dataclasses import replace

import numpy as np
from skfem import MeshTet, MeshTri

from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.analysis import Analysis, Fields, Interval, Refinement
from fluxfree_core.report.summary import MAIN_RUN, new_summary, pass_record
from fluxfree_core.settings import AdaptSettings


def block(dimension, cuts=4):
    """The unit square or cube, with its faces x = 0 and x = 1 named."""
    grid = (MeshTri if dimension == 2 else MeshTet).init_tensor(*[np.linspace(0, 1, cuts + 1)] * dimension)
    sides = {
        "left": grid.facets_satisfying(lambda x: x[0] == 0),
        "right": grid.facets_satisfying(lambda x: x[0] == 1),
    }
    return build_mesh(grid.p.T, grid.t.T, {name: grid.facets.T[faces] for name, faces in sides.items()})


def nodes_of(mesh):
    edges, cell_edges = mesh.entities(2)
    return np.concatenate([mesh.points[mesh.cells], mesh.points[edges].mean(axis=1)[cell_edges]], axis=1)


def analysis_of(mesh, **changes):
    """The error falls as 1 / cells, and is largest near the origin. The displacement is x^2 / 1000."""
    nodes, error = nodes_of(mesh), 1 / len(mesh.cells)
    shares = 1 / np.linalg.norm(nodes.mean(axis=1), axis=1) ** 2
    shares *= error / np.linalg.norm(shares)
    maps = {"local_bound": 1.2 * shares, "local_error": shares * (1 + nodes[:, 0, 0] / 5)}
    fields = Fields(nodes**2 / 1000, "displacement", {"von_mises": nodes[..., 0]}, "von_mises", maps)
    analysis = Analysis(
        mesh,
        dofs=4 * len(mesh.cells),
        energy=4.0,
        upper=1.2 * error,
        lower=0.9 * error,
        error=error,
        kind="guaranteed",
        equilibrium_defect=1e-15,
        refinement=Refinement(0.6 * error, 1.2 * shares, order=2),
        fields=lambda: fields,
        seconds={"solve": 0.1, "bound": 0.1},
        outputs={"sag": Interval(2 - error**2, 2 - error**2, 2 + 2 * error**2, "guaranteed")},
    )
    return replace(analysis, **changes)


def summary_of(*analyses, status="converged", title="Block", **settings):
    summary = new_summary(title, AdaptSettings(**settings), [])
    summary["runs"][MAIN_RUN].update(status=status, passes=[pass_record(analysis, 0.1) for analysis in analyses])
    return summary
