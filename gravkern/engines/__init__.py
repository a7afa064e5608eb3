"""Numba loops and the drivers that thread them.

Arrays in, arrays out, angles in radians. Nothing here knows of xarray, units, files or geodesy.
"""
