from .earth.ellipsoid import Ellipsoid as Ellipsoid
from .earth.model import GravityModel as GravityModel
from .earth.synthesis import synthesize as synthesize
from .engines.threads import settings as settings
from .errors import AccuracyWarning as AccuracyWarning
from .errors import InputError as InputError
from .formats.gfc import read_model as read_model
from .formats.grids import read_grid as read_grid
from .formats.grids import write_grid as write_grid
from .formats.points import read_points as read_points
from .geoid.control import compare as compare
from .geoid.quasigeoid import quasigeoid as quasigeoid
from .integrals.stokes import stokes as stokes
from .integrals.stokes import vening_meinesz as vening_meinesz
from .kernels.stokes import StokesKernel as StokesKernel
from .kernels.stokes import truncation_coefficients as truncation_coefficients

__version__: str
