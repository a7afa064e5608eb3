"""The integrals on xarray grids: check the input, pick an engine, label the result.

Nothing here knows of files.
"""
