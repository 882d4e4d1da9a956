"""Linear elasticity and diffusion: one code path, with a vector or a scalar unknown."""
