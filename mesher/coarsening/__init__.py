"""Takes out of a solid's mesh the vertices that neither its shape nor the wanted sizes need.

gmsh makes cells of one shape, so a small fillet or hole sets the size in every direction. Elements of a high degree do
with far fewer: long ones along a fillet, and a few round a hole.
"""
