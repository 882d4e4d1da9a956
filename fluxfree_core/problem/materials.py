"""Linear material laws, reduced from three dimensions to the model."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .statement import Material, Model

# An orthonormal basis of the symmetric 3 x 3 tensors: 11, 22, 33, 12, 13, 23.
_PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
_BASIS = np.array([np.outer(np.eye(3)[i], np.eye(3)[j]) + np.outer(np.eye(3)[j], np.eye(3)[i]) for i, j in _PAIRS])
_BASIS /= np.linalg.norm(_BASIS, axis=(1, 2), keepdims=True)


@dataclass(frozen=True, eq=False)
class Law:
    """Linear maps from the state of a point: the flattened gradient (m d), then the rise in temperature."""

    stress: Floats  # (3, 3, m d + 1) the whole tensor; for a scalar unknown (1, d, d + 1)
    strain: Floats  # likewise
    stiffness: Floats  # (m d, m d)
    thermal_stress: Floats  # (m, d) the prestress of a unit rise
    # (3, 3) on a body of revolution, where the third axis is the hoop direction: those of a unit hoop strain.
    hoop_stress: Floats | None = None
    hoop_strain: Floats | None = None


def linear_law(material: Material, model: Model | None, dimension: int) -> Law:
    if model is None:
        gradient = np.eye(dimension, dimension + 1)[None]
        flux = material.conductivity * gradient
        return Law(flux, gradient, flux[0, :, :-1], flux[:, :, -1])
    tensor = _elasticity_tensor(material)
    inside = np.eye(3, dimension)
    gradient = np.einsum("ik,jl->ijkl", inside, inside).reshape(3, 3, -1)
    strain = np.dstack([(gradient + gradient.transpose(1, 0, 2)) / 2, np.zeros((3, 3))])
    expansion = np.zeros_like(strain)
    expansion[:, :, -1] = material.expansion * np.eye(3)
    if model == "plane_stress":  # the thickness changes so that it carries no stress
        strain[2, 2] = -np.tensordot(tensor[2, 2], strain - expansion) / tensor[2, 2, 2, 2]
    stress = np.tensordot(tensor, strain - expansion)
    plane = stress[:dimension, :dimension]
    law = Law(stress, strain, plane[..., :-1].reshape(dimension**2, -1), -plane[..., -1])
    return (
        replace(law, hoop_stress=tensor[:, :, 2, 2], hoop_strain=np.diag([0.0, 0, 1]))
        if model == "axisymmetric"
        else law
    )


def von_mises(stress: Floats) -> Floats:
    """Of tensors (..., 3, 3)."""
    deviator = stress - np.einsum("...ii->...", stress)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * np.einsum("...ij,...ij->...", deviator, deviator))


def _elasticity_tensor(material: Material) -> Floats:
    """(3, 3, 3, 3)"""
    if material.orthotropy is None:
        shear = material.young / (2 * (1 + material.poisson))
        lame = 2 * shear * material.poisson / (1 - 2 * material.poisson)
        return 2 * shear * np.einsum("tij,tkl->ijkl", _BASIS, _BASIS) + lame * np.multiply.outer(np.eye(3), np.eye(3))
    constants = material.orthotropy
    compliance = np.diag(1 / np.concatenate([constants.young, 2 * np.array(constants.shear)]))
    for (i, j), poisson in zip(_PAIRS[3:], constants.poisson, strict=True):
        compliance[i, j] = compliance[j, i] = -poisson / constants.young[i]
    cosine, sine = np.cos(np.radians(constants.angle)), np.sin(np.radians(constants.angle))
    axes = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
    turned = axes @ _BASIS @ axes.T
    return np.einsum("tij,tu,ukl->ijkl", turned, np.linalg.inv(compliance), turned)
