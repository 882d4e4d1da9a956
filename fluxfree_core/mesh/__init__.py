"""Simplicial meshes in any dimension: topology, named parts and nested refinement."""
