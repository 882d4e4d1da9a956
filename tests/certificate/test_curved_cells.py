"""Certificates on curved cells. The checker shares no code with the solver, so this checks the solver's stress too."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from certificates import ELASTIC, HEAT, SOLID, bent_box, opened, written
from problems import analyse, case

from fluxfree_core.certificate.checker import verdict
from fluxfree_core.certificate.checker.mesh import Space
from fluxfree_core.certificate.checker.polynomials import basis, node_points, quadrature
from fluxfree_core.certificate.checker.problem import Problem
from fluxfree_core.certificate.checker.shape import Shape, least_values
from fluxfree_core.certificate.checker.stresses import Stresses
from fluxfree_core.certificate.checker.true_stresses import repaired_stresses
from fluxfree_core.certificate.same_case import verify_against
from fluxfree_core.certificate.verify import Rejected

CLAMP = {"boundary": "left", "fix": "all"}
FEW = {"outputs": ELASTIC["outputs"][:3] + ELASTIC["outputs"][5:6]}
PRESSED = {"boundary": "right", "displacement": {"normal": "1e-4 * y"}}
CURVED = {  # dimension, degree of the map, keys
    "roller": (2, 2, ELASTIC),
    "pressed, linear": (2, 3, ELASTIC | FEW | {"supports": [CLAMP, PRESSED], "element": {"degree": 1}}),
    "lifted": (2, 2, ELASTIC | FEW | {"supports": [CLAMP, {"boundary": "right", "displacement": ["sin(y) / 1e4", 0]}]}),
    "quartic": (2, 4, ELASTIC | FEW | {"element": {"degree": 4}}),
    "heat": (2, 3, HEAT),
    "heat, linear": (2, 2, HEAT | {"element": {"degree": 1}}),
    "flow": (2, 2, HEAT | {"material": {"conductivity": 0.5, "reaction": 1, "velocity": ["1 + y", 0]}}),
    "solid": (3, 2, SOLID),
    "solid on a roller": (3, 2, SOLID | {"supports": [*SOLID["supports"], {"boundary": "right", "fix": "normal"}]}),
    "solid heat, lifted": (3, 2, HEAT | {"supports": {"boundary": "left", "value": "sin(y + z)"}}),
}
CURVED["flow"][2]["loads"] = [*HEAT["loads"], {"boundary": "top", "transfer": 5, "ambient": 0}]


@cache
def honest(name):
    dimension, degree, keys = CURVED[name]
    return written(analyse(bent_box(dimension, 8 - 2 * dimension, degree), **keys))


@pytest.mark.parametrize("name", CURVED)
def test_a_guaranteed_run_is_verified_as_it_claims_and_is_about_its_case(name, tmp_path):
    dimension, degree, keys = CURVED[name]
    (path := tmp_path / "certificate.npz").write_bytes(honest(name))
    made = case(dimension, **keys)
    report = verify_against(path, "case", made.problem, made.settings, bent_box(dimension, 8 - 2 * dimension, degree))
    assert report.splitlines()[-1].startswith("VERIFIED") and "wider than the run's" not in report
    assert f"of degree {degree}" in report and report.count("\nOutput ") == len(keys["outputs"])


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_repaired_stress_is_symmetric_and_balances_the_loads_on_the_true_shape(dimension, tmp_path):
    """Against test functions that are polynomials of the true position, and vanish outside the curved half."""
    weight = [0, -1, 0.5][:dimension]
    loads = [{"body_force": weight}, {"boundary": "right", "pressure": 2}]
    analysis = analyse(bent_box(dimension, 2, 2), supports=[CLAMP], loads=loads)
    (path := tmp_path / "certificate.npz").write_bytes(written(analysis))
    with verdict.opened(path) as file:
        problem = Problem(file, mesh := Shape(file), scalar=False)
        values = file.array("solutions", "f", (1, None, dimension))
        stresses = Stresses(file, problem, Space(values, *mesh.nodes(file, "nodes", values.shape[1])), [problem.loads])
    points, weights = quadrature(dimension, 16)
    samples, (stress,) = repaired_stresses(stresses, mesh.curved, points)
    assert np.abs(stress - stress.swapaxes(1, 2)).max() < 1e-11 * np.abs(stress).max()

    inside = basis(samples.points, 2) @ mesh.positions[mesh.curved]
    volumes = mesh.volumes[mesh.curved, None] * samples.ratios * np.tile(weights, dimension + 1) / (dimension + 1)
    points, weights = quadrature(dimension - 1, 16)
    loaded = np.flatnonzero(problem.loads.traction.any(axis=(1, 2)))
    outside = basis(points, 2) @ mesh.face_positions[loaded]
    tangents = [
        (basis(points + 1e-30j * (step - np.eye(dimension)[0]), 2) @ mesh.face_positions[loaded]).imag * 1e30
        for step in np.eye(dimension)[1:]
    ]
    normals = np.cross(*tangents) / 2 if dimension == 3 else tangents[0][..., ::-1] * [1, -1]
    forces = -2 * normals * np.sign(normals[..., :1]) * weights[:, None]
    for powers in product(range(1, 3), *[range(3)] * (dimension - 1)):

        def test(places, powers=powers):
            return ((places - np.eye(dimension)[0] / 2) ** np.array(powers)).prod(axis=-1)

        slopes = np.array([test(inside + 1e-30j * step).imag * 1e30 for step in np.eye(dimension)])
        internal = np.einsum("cijq,jcq,cq->i", stress, slopes, volumes)
        external = np.multiply(weight, (test(inside) * volumes).sum()) + np.einsum("fqi,fq->i", forces, test(outside))
        assert internal == pytest.approx(external, abs=1e-9)


@pytest.mark.parametrize("name", ["pressed, linear", "heat"])
def test_every_forged_claim_and_array_is_rejected(name, check):
    manifest, arrays = opened(honest(name))
    for claim in [manifest["claims"], *manifest["outputs"]]:
        true = claim["upper"]
        claim["upper"] -= 0.1 * (true - claim["lower"]) + 0.02 * true * (claim is manifest["claims"])
        with pytest.raises(Rejected, match="proven only"):
            check(manifest, arrays)
        claim["upper"] = true
    for key in {"offsets", "skews", "corrections", "roller_normals", "roller_pressures", "films"} & arrays.keys():
        wobble = 1 + 1e-3 * np.random.default_rng(0).normal(size=arrays[key].shape)
        for forged in (arrays[key] * wobble, arrays[key] * 0.98, arrays[key][:-1]):
            with pytest.raises(Rejected):
                check(manifest, arrays | {key: forged})
                pytest.fail(f"a forged '{key}' passed")


def test_a_stress_that_balances_its_forces_but_not_their_moments_is_rejected(check):
    """A constant skew stress on every cell has no divergence, and its tractions are made loads."""
    mesh = bent_box(2, 2, 2)
    everywhere = np.arange(len(mesh.cells))
    manifest, arrays = opened(written(analyse(mesh, supports=[CLAMP], loads={"body_force": [0, -1]})))
    manifest["claims"] |= {"lower": 0, "upper": 1e3}
    rows = mesh.curves.rows(everywhere)
    arrays |= {"curved_cells": everywhere.astype(np.int32)}
    arrays |= {
        key: arrays[key][rows] * (rows >= 0).reshape(-1, *[1] * (arrays[key].ndim - 1)) for key in ("offsets", "skews")
    }
    check(manifest, arrays)
    normals = mesh.face_geometry(mesh.boundary_faces)[1]
    forged = {"skews": arrays["skews"] + 0.01, "traction": 0.01 * normals[:, None, ::-1] * [1, -1]}
    with pytest.raises(Rejected, match="not in equilibrium"):
        check(manifest, arrays | forged)


def test_a_map_that_folds_or_tears_is_rejected(check):
    manifest, arrays = opened(honest("heat"))
    torn, folded = arrays["offsets"].copy(), arrays["offsets"].copy()
    torn[:, 1] += 1e-6 * np.arange(len(torn))[:, None]
    folded[0, 4] += 0.2  # the node in the middle of a cubic cell
    for forged, fault in (torn, "tears"), (folded, "folds"):
        with pytest.raises(Rejected, match=fault):
            check(manifest, arrays | {"offsets": forged})


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_dip_between_the_nodes_is_found(dimension):
    values = ((node_points(dimension, 2) - 1.1 / (dimension + 1)) ** 2)[:, 1:].sum(axis=1)[None, :, None]
    assert least_values(dimension, values - 1e-3) <= -1e-3 and values.min() > 1e-3
    assert 0.009 < least_values(dimension, values + 0.01) <= 0.01


def test_the_lift_of_a_prescribed_value_cannot_be_left_out(check):
    """The elements are exact for the interpolant, which is zero: the whole error is the misfit between the nodes."""
    keys = {"physics": "diffusion", "supports": {"boundary": "left", "value": "y * (y - 0.5) * (y - 1)"}}
    manifest, arrays = opened(written(analyse(bent_box(2, 2, 2), **keys, element={"degree": 1})))
    assert not arrays["corrections"].round(12).any() and "VERIFIED" in check(manifest, arrays)
    manifest["claims"]["upper"] *= 0.9
    with pytest.raises(Rejected, match="proven only"):
        check(manifest, arrays)
