"""What the user can say about the topography, through the terrain functions, against brute force."""

import pickle

import numpy as np
import pytest
import xarray as xr

import gravkern as gk
from gravkern.errors import AccuracyWarning, InputError
from gravkern.grids.axes import Axis
from gravkern.grids.mesh import Mesh
from gravkern.runtime.tasks import run_tasks
from gravkern.terrain import rasters
from gravkern.terrain.remembered import RememberedRaster
from tests.terrain.landscape import ROCK, correction, mountains, stations, use_small_tiles
from validation import truth
from validation.twin import fractal

GROUND = mountains()
CELLS = np.array([3, 20, 29, 31, 36, 50]), np.array([55, 24, 30, 33, 38, 8])
POINTS = stations(GROUND, *CELLS)
DENSITY = GROUND.copy(data=ROCK + 200 * fractal(GROUND.shape, 1.0, 1.0, 5))
MILLIGALS = 0.02


def corrected(elevation, points=POINTS, **options):
    return gk.terrain_correction(elevation, at=points, cap=None, **options).values


@pytest.fixture(params=["one tile", "many tiles"])
def tiles(request, monkeypatch):
    if request.param == "many tiles":
        use_small_tiles(monkeypatch, nodes=500)


@pytest.mark.parametrize("order", [1, -1])
def test_nested_grids_are_the_finest_at_each_place(tiles, order):
    coarse = GROUND.coarsen(lat=4, lon=4).mean()
    fine = GROUND[16:40, 20:44]
    merged = coarse.values.repeat(4, 0).repeat(4, 1)
    merged[16:40, 20:44] = fine.values
    points = stations(GROUND.copy(data=merged), *CELLS)
    expected = correction(GROUND, [(0, merged, ROCK)], points)
    np.testing.assert_allclose(corrected([fine, coarse][::order], points), expected, atol=MILLIGALS)


def test_a_coarser_grid_fills_the_voids_of_a_finer_one():
    coarse = GROUND.coarsen(lat=2, lon=2).mean()
    fine = GROUND.copy()
    fine[4:56, 40:50] = np.nan
    merged = np.where(np.isnan(fine), coarse.values.repeat(2, 0).repeat(2, 1), fine)
    expected = correction(GROUND, [(0, merged, ROCK)], POINTS)
    np.testing.assert_allclose(corrected([fine, coarse]), expected, atol=MILLIGALS)


def test_a_grid_of_densities(tiles):
    expected = correction(GROUND, [(0, GROUND, DENSITY)], POINTS, rock=DENSITY)
    np.testing.assert_allclose(corrected(GROUND, density=DENSITY), expected, atol=MILLIGALS)
    assert np.abs(corrected(GROUND) - expected).max() > 10 * MILLIGALS


def test_density_is_that_of_the_crust_where_its_grid_has_none():
    part = DENSITY[:, :32].copy()
    part[20:30, 20:30] = np.nan
    whole = part.reindex_like(DENSITY).fillna(ROCK)
    expected = correction(GROUND, [(0, GROUND, whole)], POINTS, rock=whole)
    np.testing.assert_allclose(corrected(GROUND, density=part), expected, atol=MILLIGALS)


@pytest.mark.parametrize("units", ["g/cm³", "g cm-3", "g/cc", "g/cm^3", "t/m3", "Mg/m3", "g·cm⁻³"])
def test_densities_in_grams_are_converted(units):
    grams = (DENSITY / 1000).assign_attrs(units=units)
    np.testing.assert_allclose(corrected(GROUND, density=grams), corrected(GROUND, density=DENSITY), atol=1e-4)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (2.67, "kg/m³"),
        (DENSITY / 1000, "g/cm³"),
        ((DENSITY / 1000).assign_attrs(units="kg/m3"), "g/cm³"),
        (DENSITY.assign_attrs(units="g/cm3"), "no rock"),
        (DENSITY.assign_attrs(units="mGal"), "units"),
        (DENSITY.assign_coords(lon=DENSITY.lon + 40), "density.*does not reach"),
    ],
)
def test_impossible_densities_are_refused(density, message):
    with pytest.raises(InputError, match=message):
        corrected(GROUND, density=density)


def test_a_stray_density_is_not_averaged_away():
    """Zero is a common mark for the sea in a map of densities."""
    finer = mountains(240, step=1 / 480, mean=ROCK, relief=50)
    finer[::4, ::4] = 0
    with pytest.raises(InputError, match="density is 0"):
        corrected(GROUND, density=finer)


def test_a_mask_tells_the_sea_from_land_below_sea_level(tiles):
    coast = mountains(mean=0, relief=300)
    mask = (coast < 0) & (coast.lon < 9)
    polder = np.argwhere(((coast < -100) & ~mask).values)[::60]
    afloat = np.argwhere(((coast < -100) & mask).values)[::60]
    assert min(len(polder), len(afloat)) > 2
    points = stations(coast.where(~mask, 0), *np.vstack([polder, afloat, np.transpose(CELLS)]).T)
    expected = correction(coast, [(0, coast, ROCK), (coast.where(mask, 0), 0, 1030)], points)
    np.testing.assert_allclose(corrected(coast, points, sea_mask=mask), expected, atol=MILLIGALS)


@pytest.mark.parametrize(("has_lake", "has_ice"), [(True, False), (False, True), (True, True)])
def test_lakes_and_ice(tiles, has_lake, has_ice):
    surface = np.maximum(GROUND, 1400) if has_lake else GROUND
    depth = surface - GROUND
    ice = np.maximum(mountains(mean=60, relief=120, seed=3), 0) * has_ice
    layers = [
        (0, surface - ice - depth, ROCK),
        (surface - ice - depth, surface - ice, 1000),
        (surface - ice, surface, 917),
    ]
    points = stations(surface, *np.mgrid[5:60:16, 5:60:16].reshape(2, -1))
    options = {"lake_depth": depth if has_lake else None, "ice_thickness": ice if has_ice else None}
    np.testing.assert_allclose(
        corrected(surface, points, **options), correction(GROUND, layers, points), atol=MILLIGALS
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lake_depth": -GROUND}, "lake_depth is -"),
        ({"ice_thickness": xr.full_like(GROUND, 20000)}, "ice_thickness is 20000"),
        ({"sea_mask": GROUND}, "1 at sea"),
        ({"sea_mask": GROUND < 0, "negative_heights": "sea"}, "leave out"),
        ({"sea_mask": (GROUND < 0).assign_coords(lat=GROUND.lat - 40)}, "sea_mask.*does not reach"),
        ({"lake_depth": GROUND.assign_coords(lat=GROUND.lat - 40)}, "lake_depth.*does not reach"),
    ],
)
def test_impossible_layers_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        corrected(GROUND, **options)


@pytest.mark.parametrize("mark", [np.nan, -32768])
def test_small_voids_are_filled_and_reported(tiles, mark):
    """No filling is exact. One station is three cells from the larger void."""
    ground = mountains(slope=3)
    points = stations(ground, *CELLS)
    holed = ground.copy()
    holed[24:27, 28:32] = holed[40, 10] = mark
    with pytest.warns(AccuracyWarning, match="13 cells without a height"):
        found = gk.terrain_correction(holed, at=points, cap=None)
    assert found.attrs["filled_cells"] == 13
    np.testing.assert_allclose(found, correction(ground, [(0, ground, ROCK)], points), rtol=0.05)


def test_a_wide_void_in_a_plateau_is_filled_level():
    holed = xr.full_like(GROUND, 1500.0)
    holed[20:40, 20:40] = np.nan
    with pytest.warns(AccuracyWarning, match="400 cells"):
        np.testing.assert_allclose(corrected(holed, POINTS.assign(height=1500.0)), 0, atol=1e-3)


def test_large_voids_are_refused(tiles):
    holed = GROUND.copy()
    holed[10:45, 10:45] = np.nan
    with pytest.raises(InputError, match="voids too large"):
        corrected(holed)


@pytest.mark.parametrize("relief", ["steps", "smooth"])
def test_a_grid_read_by_windows_equals_one_in_memory(tiles, tmp_path, relief):
    stored = GROUND.round().astype(np.int16)[::-1].rename("elevation")
    stored.to_netcdf(tmp_path / "elevation.nc")
    with xr.open_dataarray(tmp_path / "elevation.nc", cache=False) as lazy:
        found = corrected(lazy, relief=relief)
        assert not lazy.variable._in_memory
    np.testing.assert_array_equal(found, corrected(GROUND.round(), relief=relief))


@pytest.mark.parametrize("relief", ["steps", "smooth"])
@pytest.mark.parametrize("turn", [171.0, -189.0, -9.0, 351.0])
def test_longitudes_and_the_order_of_axes_do_not_matter(relief, turn):
    """The grids straddle 180° or 0°, each in its own convention."""

    def moved(grid, west):
        return grid.assign_coords(lon=(grid.lon + turn - west) % 360 + west)

    def effects(ground, density, points):
        return gk.residual_terrain(ground, 30e3, at=points, density=density, relief=relief).to_dataarray().values

    nested = [GROUND[16:40, 32:44], GROUND.coarsen(lat=2, lon=2).mean()]
    turned = [moved(nested[0], -180), nested[1].assign_coords(lon=nested[1].lon + turn)[::-1].T]
    found = effects(turned, moved(DENSITY, 0)[::-1], POINTS.assign(lon=(POINTS.lon + turn + 180) % 360 - 180))
    np.testing.assert_allclose(found, effects(nested, DENSITY, POINTS), atol=1e-3)


def test_the_seam_of_a_global_grid_is_not_seen():
    lat, lon = np.arange(-59.75, 60, 0.5), np.arange(0.25, 360, 0.5)
    globe = truth.grid(2000 + 500 * fractal((lat.size, lon.size), 1.0, 1.0, 0), lat, lon).clip(0)
    other = globe.roll(lon=360).assign_coords(lon=lon - 180)
    points = stations(globe, np.array([100, 101, 150]), np.array([0, 719, 2]))
    for cap in (3.0, None):
        found, expected = (gk.terrain_correction(grid, at=points, cap=cap) for grid in (globe, other))
        np.testing.assert_allclose(found, expected, atol=MILLIGALS)


@pytest.mark.parametrize("first", [90.0, 89.975, -90.0])
def test_a_dome_by_a_pole_equals_one_on_the_equator(first):
    def dome(x, y):
        return 1000 + 2000 * np.exp(-((x - 0.3) ** 2 + y**2) / 0.5**2)

    def plane(lat, lon):
        return (90 - np.abs(lat)) * np.cos(np.radians(lon)), (90 - np.abs(lat)) * np.sin(np.radians(lon))

    lat, lon = first - np.sign(first) * 0.05 * np.arange(50), np.arange(0.0, 360, 2)
    axis = np.arange(-100, 101) / 40
    polar = truth.grid(dome(*plane(lat[:, None], lon)), lat, lon)
    plain = truth.grid(dome(axis[:, None], axis), axis, axis)
    places = np.sign(first) * np.array([89.97, 89.95, 89.6, 89.3]), np.array([180, 358, 0, 100])
    x, y = plane(*places)
    options = {"radius": truth.RADIUS, "relief": "smooth"}
    found = gk.terrain_correction(polar, at={"lat": places[0], "lon": places[1], "height": dome(x, y)}, **options)
    expected = gk.terrain_correction(plain, at={"lat": x, "lon": y, "height": dome(x, y)}, **options)
    np.testing.assert_allclose(found, expected, atol=0.05)


def test_remembered_chunks_give_the_same_windows_and_are_read_once(monkeypatch):
    monkeypatch.setattr("gravkern.terrain.remembered._CHUNK", 8)
    values = np.random.default_rng(0).random((43, 30), np.float32)
    plain = rasters.MemoryRaster(values, Mesh(Axis(0, 1, 43), Axis(0, 1, 30)))
    reads = []
    remembered = RememberedRaster(rasters.CleanedRaster(plain, lambda part: reads.append(1) or part))
    ends = np.sort(np.random.default_rng(1).integers(0, [[43], [30]], (200, 2, 2)))
    windows = [(slice(rows[0], rows[1] + 1), slice(columns[0], columns[1] + 1)) for rows, columns in ends]
    with gk.settings(threads=3):
        found = run_tasks(lambda window: remembered.read(*window), windows, "test")
    for window, own in zip(windows, found, strict=True):
        np.testing.assert_array_equal(own, values[window])
        own[:] = 0  # the caller's to change
    assert len(reads) == 6 * 4
    np.testing.assert_array_equal(remembered.read(slice(0, 43), slice(0, 30)), values)
    assert isinstance(pickle.loads(pickle.dumps(RememberedRaster(plain))), rasters.MemoryRaster)
