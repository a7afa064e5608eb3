"""Heights: their systems, the ways of carrying them, and the adjustment of networks.

Lengths are in metres, gravity in mGal, geopotential numbers in m²/s², angles in degrees and deflections in
arcseconds. Equation numbers are those of Eremeev & Yurkina 1972, Theory of Heights in the Earth's Gravity
Field. The public names are listed in `__init__.pyi`. Nothing here knows of Numba or files.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
