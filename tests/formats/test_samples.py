"""Real files of every format, against the figures published with them."""

import numpy as np
import pytest

import gravkern as gk

AUVERGNE = ((17, 25), 45.615, 53.278, 49.205)
PUERTO_RICO = ((361, 301), -68.911, -28.808, -45.910)
GRIDS = {
    "auvergne/anomaly.xyz.xz": ((200, 300), -87.252, 159.973, 9.211),
    "auvergne/tc.xyz.xz": ((200, 300), 0.004, 41.773, 1.186),
    "auvergne/elevation_wide.xyz.xz": ((300, 300), -4.50, 2531.95, 329.34),
    "auvergne/model.xyz.xz": ((100, 150), 47.403, 53.338, 50.314),
    "auvergne/fr_ign_RAF20.tif": ((381, 421), 42.071, 56.429, 48.051),
    "new-mexico/nmdtm.xz": ((420, 360), 1050, 3600, 1670.35),
    "new-mexico/nmdtm5": ((42, 36), 1098, 2850, 1670.41),
    "new-mexico/nmdtm30": ((21, 18), 1168, 2326, 1671.42),
    "new-mexico/nmzeta_spfour.gri": ((30, 28), -0.425, 0.732, 0.006),
    "reference/egm96_15.gtx.xz": ((721, 1440), -106.991, 85.391, -1.444),
    "reference/egm2008_geoid_15min_global.nc.xz": ((721, 1441), -106.897, 85.395, -1.307),
    "reference/egm2008_geoid_2.5min_auvergne.nc": ((145, 193), 44.477, 55.001, 48.991),
    "reference/egm2008_geoid_2.5min_new_mexico_colorado.nc": ((217, 193), -28.298, -12.555, -21.439),
    "reference/icgem_EGM96_potential.gdf": ((19, 37), 62527692.999, 62636990.667, 62585520.158),
    "reference/icgem_EGM96_gravitation.gdf": ((19, 37), 981334.972, 983263.501, 982366.188),
    "reference/icgem_EGM96_gravity.gdf": ((19, 37), 977943.401, 983208.155, 980757.612),
    "reference/eigen6c4-geoid-0.5deg.nc.xz": ((361, 721), -106.257, 84.723, -0.924),
    "reference/ausgeoid09_clip_1x1.dat.xz": ((60, 60), 4.242, 8.136, 6.069),
    "formats/gdf/GGM05C_0.01.gdf.xz": ((101, 101), -22.645, -19.513, -20.632),
    "formats/gdf/icgem-sample.gdf": ((7, 8), 0, 7, 3.5),
    "formats/gdf/icgem-sample-with-height.gdf": ((7, 8), 0, 7, 3.5),
    "formats/ngs-bin/g2012bp0.bin": PUERTO_RICO,
    "formats/gtx/g2012bp0.gtx": PUERTO_RICO,
    "formats/geotiff/us_noaa_g2012bp0.tif": PUERTO_RICO,
    "formats/gmt-netcdf/HI_geoid_04.nc": ((85, 181), -0.516, 14.939, 2.753),
    "formats/gmt-netcdf/HI_topo_04.nc": ((85, 181), -5.784, 2.804, -4.501),
    "formats/gmt-netcdf/osu91a1f_16.nc": ((181, 361), -103.495, 76.013, -0.595),
    "formats/surfer/simple_surfer.grd": ((3, 11), -1, 2, 2 / 3),
    "formats/surfer/simple_surfer_masked.grd": ((3, 11), -1, 2, 21 / 31),
    "dem/etopo5.cdf.xz": ((2161, 4320), -10376, 7833, -1893.80),
}
BY_GDAL = [".asc", ".byn", ".gtx", ".tif", "_surfer6_ascii.grd", "_surfer6_binary.grd", "_surfer7.grd"]


@pytest.mark.parametrize("name", GRIDS)
def test_grids(shared, name):
    grid = gk.read_grid(shared / name, axis_order="lat,lon")
    assert grid.shape == GRIDS[name][0]
    np.testing.assert_allclose([grid.min(), grid.max(), grid.mean()], GRIDS[name][1:], atol=0.005, rtol=0)


@pytest.mark.parametrize("ending", BY_GDAL)
def test_one_window_written_by_gdal(shared, ending):
    grid = gk.read_grid(shared / "formats" / "written-by-gdal" / f"egm96_auvergne{ending}")
    assert (grid.shape, grid.mean()) == (AUVERGNE[0], pytest.approx(AUVERGNE[3], abs=1e-3))
    np.testing.assert_allclose(grid.sel(lat=[48, 44], lon=0), [47.36955, 48.70626], atol=6e-4)


@pytest.mark.parametrize(
    ("name", "lat", "lon"),
    [("example.1", 41, 120), ("example.2", 41, 120), ("example.3", 40, 120), ("isg1.0_example", 40.875, 120.125)],
)
def test_isg_registrations(shared, name, lat, lon):
    grid = gk.read_grid(shared / "formats" / "isg" / f"{name}.isg")
    assert (grid.shape, int(grid.isnull().sum()), float(grid.sel(lat=lat, lon=lon))) == ((4, 6), 4, 30.1234)


def test_an_isg_header_alone_is_refused(shared):
    for path in (shared / "formats" / "isg").glob("*header_only*"):
        with pytest.raises(gk.InputError, match="cut short"):
            gk.read_grid(path)


@pytest.mark.parametrize(
    ("name", "column", "count", "mean"),
    [("nmfa", "value", 2920, 9.18), ("nmdfv", "value_2", 384, -4.25),
     ("nmgpslev.dat", "value", 20, -24.479), ("nmzeta.dat", "value", 20, -24.261),
     ("nmfa-egm96.dat.xz", "value_2", 2920, -2.93), ("nm_stokes.dat", "lon", 20, -106.5)],
)  # fmt: skip
def test_gravsoft_points(shared, name, column, count, mean):
    table = gk.read_points(shared / "new-mexico" / name)
    assert len(table) == count
    assert table[column].mean() == pytest.approx(mean, abs=0.2 if column == "lon" else 0.005)
