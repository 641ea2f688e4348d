"""Rigid transforms, cameras, rays, the matching of points, and matrix inverses: pure numerics."""
