# A benchmark with a known solution: a sharp peak near one corner of a square that is held at zero all round.
# For the displacement-based estimator on bilinear elements, add
#   --set bound.method=reference_mesh element.shape=quadrilateral
title: Thermal peak
physics: diffusion

parameters:                    # the solution is f(x) f(y) / 2000; ddx and ddy are the second derivatives of f
  fx: x^2 * (1 - x)^2 * (exp(10 * x^2) - 1)
  fy: y^2 * (1 - y)^2 * (exp(10 * y^2) - 1)
  ddx: (2 - 12*x + 12*x^2) * (exp(10 * x^2) - 1) + x^2 * (1 - x) * (100 - 180*x + 400 * x^2 * (1 - x)) * exp(10 * x^2)
  ddy: (2 - 12*y + 12*y^2) * (exp(10 * y^2) - 1) + y^2 * (1 - y) * (100 - 180*y + 400 * y^2 * (1 - y)) * exp(10 * y^2)

geometry:
  outline: [[0, 0, bottom], [1, 0, right], [1, 1, top], [0, 1, left]]
  size: 0.1

material: {conductivity: 1}

supports:
  - {boundary: [left, right, bottom, top], value: 0}

loads:
  - {source: -(ddx * fy + fx * ddy) / 2000}

exact: fx * fy / 2000          # gives the true error of each pass

element: {degree: 1}
adapt: {tolerance: 3%}
