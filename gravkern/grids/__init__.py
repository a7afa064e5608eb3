"""Grids and point sets: axes, longitude wrap, registration, units, resampling.

Whatever order and convention a user's array has, the layers above see a `Grid`: ascending, evenly
spaced, without a seam. Nothing here knows of geodesy.
"""
