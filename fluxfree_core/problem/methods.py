"""The table of physics. It holds only names, so that reading a case imports no solver."""

# (physics, bound.method) -> a module under `physics`, and its class that is made from a problem and its settings
PHYSICS = {
    ("elasticity", "equilibrated"): ("linear.physics", "LinearPhysics"),
    ("diffusion", "equilibrated"): ("linear.physics", "LinearPhysics"),
    ("elasticity", "reference_mesh"): ("reference_mesh.physics", "ReferenceMeshPhysics"),
    ("diffusion", "reference_mesh"): ("reference_mesh.physics", "ReferenceMeshPhysics"),
    ("viscoelasticity", "equilibrated"): ("viscoelasticity.physics", "Viscoelasticity"),
    ("stokes", "equilibrated"): ("stokes.physics", "Stokes"),
    ("incompressible_elasticity", "equilibrated"): ("stokes.solid", "IncompressibleSolid"),
    ("mixed_elasticity", "equilibrated"): ("stokes.solid", "IncompressibleSolid"),
    ("limit_load", "equilibrated"): ("limit_load.physics", "LimitLoad"),
    ("hyperelasticity", "reference_mesh"): ("hyperelasticity.physics", "Hyperelasticity"),
}

# Those whose cells follow the curves of a part. The others get flat faces.
ON_CURVED_CELLS = {(name, method) for name, method in PHYSICS if method == "equilibrated" and name != "limit_load"}
