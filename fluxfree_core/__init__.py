"""The numerics of fluxfree, on plain arrays. Everything here is internal: see docs/reference/python.md for the API.

Array shapes in docstrings and the letters in `einsum` calls follow one legend:

    c  cell         f  face           v  vertex         n  node (`a`, `b`: nodes of one cell)
    q  quadrature point               p  polynomial mode
    i, k  component of the unknown    j, l  direction in space (`r`, `s`: in the reference cell)
    x  load case (the problem itself, then one adjoint for each output)

`d` is the dimension and `m` the number of components: `d` for a displacement, 1 for a temperature.
"""

__version__ = "0.2.0"
