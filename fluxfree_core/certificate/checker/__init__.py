"""Checks a fluxfree certificate: `python verify.py certificate.npz`. It needs only numpy, and solves nothing.

docs/reference/certificates.md gives the format and the proofs. Axes: c cell, f boundary face, n node, a node of one
simplex, m component, d direction, t strain component, x load case. Each test is written so that NaN fails it.
"""
