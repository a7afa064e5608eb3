from pathlib import Path

import pytest
from hypothesis import settings

import gravkern as gk

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Real data that may not be distributed with the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real data sets in ../shared/data, which cannot be distributed")
    return folder


@pytest.fixture(scope="session")
def egm96():
    return gk.read_model("EGM96")


@pytest.fixture(scope="session")
def auvergne(shared):
    """Anomalies, model, elevations and control points."""
    folder = shared / "auvergne"
    anomaly, elevation = (
        gk.read_grid(folder / f"{name}.xyz.xz", axis_order="lat,lon") for name in ("anomaly", "elevation")
    )
    control = gk.read_points(folder / "gnss.dat", axis_order="lat,lon")
    return anomaly, gk.read_model(shared / "ggm" / "EGM2008_360.gfc.xz"), elevation, control
