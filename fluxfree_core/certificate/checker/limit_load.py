"""The claims of limit analysis: a stress that the body can carry, and a velocity by which it can collapse."""

import numpy as np

from .archive import File
from .basics import EPSILON, Array, number, require
from .claims import Claim, Findings
from .description import describe_data, describe_digest, describe_supports, where
from .polynomials import control_values, degree_of, products, raised
from .shape import Shape
from .supports import Supports

IMBALANCE = 1e-7  # allowed of the unbalanced forces, over the loads and over each cell's strength
OVERSTEP = 1e-9  # allowed of the yield condition, of slip at supports and of the change of volume


class PlasticBody:
    def __init__(self, file: File, mesh: Shape) -> None:
        self.mesh, self.model, c, f = mesh, file.manifest["model"], len(mesh.cells), len(mesh.boundary)
        require(mesh.d == 2 and self.model in ("plane_stress", "plane_strain"), "its model is unknown")
        supports = Supports(file, mesh, 2)
        require(not len(mesh.curved) and not len(supports.rollers), "a collapse load is proven on straight cells only")
        self.is_thin, self.held = self.model == "plane_stress", supports.fixed
        self.strength = file.array("strength", "f", (c,))
        require(self.strength > 0, "a yield stress is not positive")
        counts = {"body": c, "traction": f, "fixed_body": c, "fixed_traction": f}
        self.data = {name.replace("_", " "): file.array(name, "f", (n, None, 2), 0.0) for name, n in counts.items()}
        # The scaled loads, then the fixed ones; less what the supports take.
        self.bodies = self.data["body"], self.data["fixed body"]
        self.tractions = [self.data[name] - self.data[name] @ self.held for name in ("traction", "fixed traction")]
        self.sizes = np.array([(mesh.volumes @ abs(body).mean(axis=1)).sum() for body in self.bodies])
        self.sizes += [(mesh.areas @ abs(traction).mean(axis=1)).sum() for traction in self.tractions]
        self.perimeters = np.linalg.norm(mesh.outward, axis=1).reshape(c, 3).sum(axis=1)

    def check_stress(self, stress: Array, factor: float) -> None:
        """The stress (c, a, 3), as xx, yy and xy, must carry this factor without yielding."""
        mesh, c, k = self.mesh, len(stress), degree_of(2, stress.shape[1])
        require(k > 0 and factor >= 0, "the stress has degree 0, or its factor < 0")
        xx, yy, xy = (control_values(2, k, k) @ stress).transpose(2, 0, 1) / self.strength[:, None]
        squares = self.is_thin * (xx + yy) ** 2 / 4 + 3 * (xx - yy) ** 2 / 4 + 3 * xy**2
        require(squares <= 1 + OVERSTEP, "the stress yields")
        tensor = stress[:, :, [[0, 2], [2, 1]]]
        left = np.einsum("caijj->cai", mesh.gradients(tensor.reshape(c, -1, 4), slice(None), k).reshape(c, -1, 2, 2, 2))
        left += factor * raised(2, self.bodies[0], k) + raised(2, self.bodies[1], k)
        forces = np.abs(left).max(axis=(1, 2)) * mesh.volumes
        forces += EPSILON * np.abs(stress).max(axis=(1, 2)) * self.perimeters
        sides = np.einsum("saij,sj->sai", mesh.on_sides(tensor, k), mesh.outward)
        traction = factor * raised(1, self.tractions[0], k) + raised(1, self.tractions[1], k)
        left = sides[mesh.outer] - sides[mesh.outer] @ self.held - traction * mesh.areas[:, None, None]
        for own, jumps in (*((own, sides[mesh.inner].sum(axis=0)) for own in mesh.inner), (mesh.outer, left)):
            forces += np.bincount(own // 3, np.abs(jumps).max(axis=(1, 2), initial=0), c)
        require(forces.sum() <= IMBALANCE * (self.sizes @ [factor, 1]), "the stress is not in equilibrium")
        require(forces <= IMBALANCE * self.strength * self.perimeters, "the stress is not in equilibrium")

    def mechanism(self, on_cells: Array, on_faces: Array, pressure: float) -> tuple[float, float]:
        """The factor at which a velocity dissipates what the loads put in, and what its misfits can add to that.

        `pressure` is the largest stress over the strength: so much more than the yield stress may work on a misfit.
        """
        mesh, k = self.mesh, max(degree_of(2, on_cells.shape[1]) - 1, 1)
        rates = control_values(2, k, k) @ mesh.gradients(on_cells, slice(None), k).reshape(len(on_cells), -1, 4)
        xx, xy, yx, yy = rates.transpose(2, 0, 1) * (self.strength * mesh.volumes)[:, None] / rates.shape[1]
        dissipation = np.sqrt((xx + yy) ** 2 + ((xx - yy) ** 2 + (xy + yx) ** 2) / 3).sum()
        slip = np.abs(on_faces @ self.held).max(axis=(1, 2)) * mesh.areas @ self.strength[mesh.owners]
        slip += EPSILON * np.abs(on_cells).max(axis=(1, 2)) @ (self.strength * self.perimeters)
        swelling = 0.0 if self.is_thin else np.abs(xx + yy).sum()
        require(slip <= OVERSTEP * dissipation, "the velocity does not meet the supports")
        require(swelling <= OVERSTEP * dissipation, "the velocity changes the volume")
        on_body = [products(2, mesh.volumes, on_cells[None], own[None]).item() for own in self.bodies]
        on_rim = [products(1, mesh.areas, on_faces[None], own[None]).item() for own in self.tractions]
        scaled, fixed = np.add(on_body, on_rim) - EPSILON * np.abs(on_cells).max() * self.sizes
        require(scaled > 0, "the scaled loads do no work on the velocity")
        return (dissipation - fixed) / scaled, (slip + swelling) * max(pressure, 1) / scaled

    def describe(self) -> list[str]:
        mesh = self.mesh
        places = {value: where(mesh, self.strength == value, False) for value in np.unique(self.strength)}
        return [
            *(f"Yield stress times thickness {y:.9g}, von Mises, {self.model}, on {on}" for y, on in places.items()),
            *describe_supports(mesh, self.held),
            *describe_data(mesh, self.data),
            describe_digest(mesh, [self.strength, self.held, *self.data.values()]),
        ]


def check_limit_load(file: File, mesh: Shape) -> Findings:
    body, stated = PlasticBody(file, mesh), file.manifest["claims"]
    stress, factor = file.array("stress", "f", (len(mesh.cells), None, 3)), number(stated["factor"])
    body.check_stress(stress, factor)
    velocity = file.array("velocity", "f", (None, 2))
    on_cells, on_faces = (velocity[nodes] for nodes in mesh.nodes(file, "nodes", len(velocity)))
    upper, noise = body.mechanism(on_cells, on_faces, (np.abs(stress).max(axis=(1, 2)) / body.strength).max())
    claim = Claim("The collapse factor", stated, (factor, upper), (factor, upper + noise), size=abs(upper) / 1000)
    return Findings(body.describe(), [claim], [])
