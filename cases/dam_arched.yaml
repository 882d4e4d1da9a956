# The gravity dam with a round-arched gallery, read from a gmsh script. Units: metres, newtons, pascals.
# The arch is curved, so its geometry error is reported beside the bound and must meet the tolerance too.
title: Gravity dam with an arched gallery
model: plane_strain

geometry:
  file: geometry/dam_arched.geo    # its physical groups are the names used below
  size: 1.5

material: {young: 10e9, poisson: 0.2}

supports:
  - {boundary: base, fix: [x, y]}
  - {boundary: sides, fix: x}

loads:
  - {body_force: [0, -23544]}
  - {boundary: wet, pressure: 9810 * (16 - y)}

outputs:
  - {name: crest, mean_displacement: x, boundary: crest}

adapt: {rule: optimal, tolerance: 0.5%}
