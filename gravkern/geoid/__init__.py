"""Geoid workflows: remove-compute-restore, its defaults, and the comparison with control points.

Nothing here knows of Numba or files.
"""
