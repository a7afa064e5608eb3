import lzma

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

import gravkern as gk
from validation import truth

GRID = truth.grid(np.arange(12.0).reshape(3, 4) - 4.5, [44.0, 44.5, 45], [1.0, 2, 3, 4], units="mGal")
LINES = [f"{lat} {lon} {value}\n" for (lat, lon), value in GRID.to_series().items()]


ROUNDING = {
    ".nc": 0,
    ".nc.gz": 0,
    ".xyz": 1e-11,
    ".xyz.xz": 1e-11,
    ".tif": 3e-7,
    ".gtx": 3e-7,
    ".gri": 5e-6,
    ".isg": 5e-5,
    ".byn": 5e-4,
}


@pytest.mark.parametrize("suffix", ROUNDING)
@given(
    st.integers(2, 9), st.integers(2, 9), st.integers(-80, 70), st.integers(-180, 350), st.sampled_from([1, 2.5, 60])
)
def test_round_trip(tmp_path_factory, suffix, rows, columns, south, west, minutes):
    values = np.random.default_rng(rows).normal(size=(rows, columns))
    values[1, 0] = np.nan
    grid = truth.grid(values, south + np.arange(rows) * minutes / 60, west + np.arange(columns) * minutes / 60)
    path = tmp_path_factory.getbasetemp() / f"grid{suffix}"
    gk.write_grid(grid.T[::-1, ::-1], path)
    found = gk.read_grid(path)
    np.testing.assert_allclose(found, grid, atol=ROUNDING[suffix], rtol=0)
    np.testing.assert_allclose(
        np.append(found.lat, (found.lon - grid.lon.values + 1) % 360), np.append(grid.lat, np.ones(columns)), atol=1e-9
    )


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".gtx", ".gri", ".isg", ".byn"])
@given(st.floats(0, 0.995))
@example(0.0002)  # inside the magic number
def test_a_file_cut_anywhere_is_refused(tmp_path_factory, suffix, share):
    path = tmp_path_factory.getbasetemp() / f"cut{suffix}"
    gk.write_grid(GRID.drop_attrs(), path)
    path.write_bytes(path.read_bytes()[: int(share * (path.stat().st_size - 1))])
    with pytest.raises(gk.InputError, match="cut" + suffix):
        gk.read_grid(path)


def test_a_header_that_claims_too_much(tmp_path):
    (tmp_path / "g.gtx").write_bytes(
        np.array([0, 0, 1, 1], ">f8").tobytes() + np.array([2**30, 2**30], ">i4").tobytes()
    )
    with pytest.raises(gk.InputError, match="claims"):
        gk.read_grid(tmp_path / "g.gtx")


SURFACE = truth.grid(
    np.random.default_rng(0).uniform(-60, 60, (31, 41)), 30 + np.arange(31) / 60, 250 + np.arange(41) / 40
)


@pytest.mark.parametrize("suffix", [".gtx", ".tif"])
def test_proj_applies_what_we_write(tmp_path, suffix):
    gk.write_grid(SURFACE, tmp_path / f"g{suffix}")
    shift = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={tmp_path / f'g{suffix}'} +multiplier=1")
    lat, lon = xr.broadcast(SURFACE.lat[1:-1], SURFACE.lon[1:-1] - 360)
    np.testing.assert_allclose(
        shift.transform(lon.values, lat.values, 0 * lat.values)[2], SURFACE[1:-1, 1:-1], atol=1e-5
    )


@pytest.mark.parametrize("suffix", [".isg", ".byn"])
def test_gdal_reads_what_we_write(tmp_path, suffix):
    gk.write_grid(SURFACE, tmp_path / f"g{suffix}")
    with rasterio.open(tmp_path / f"g{suffix}") as file:
        np.testing.assert_allclose(file.read(1)[::-1] * file.scales[0], SURFACE, atol=1.1 * ROUNDING[suffix])
        np.testing.assert_allclose(file.xy(0, 0), (-110, 30.5), atol=1e-8)


def test_rows_in_any_order(tmp_path):
    (tmp_path / "g.xyz.xz").write_bytes(lzma.compress("".join(np.random.default_rng(0).permutation(LINES)).encode()))
    xr.testing.assert_equal(gk.read_grid(tmp_path / "g.xyz.xz", axis_order="lat,lon"), GRID)
    np.testing.assert_array_equal(gk.read_grid(tmp_path / "g.xyz.xz", axis_order="lon,lat"), GRID.T)
    with pytest.raises(gk.InputError, match="--axis-order lat,lon"):
        gk.read_grid(tmp_path / "g.xyz.xz")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (LINES[:-2], "cut short.*line 10"),
        ([*LINES[:-1], "45.0 4"], "line 12"),
        ([*LINES, "44.0 1.0 7\n"], "lines 1 and 13"),
        (["44.0 1.0 oops\n", *LINES[1:]], "line 1.*oops"),
        ([f"{44 + k / 7} {k**2 / 9} 1\n" for k in range(9)], "not a grid"),
        ([f"500{k}000 40{j}000 1\n" for k in range(3) for j in range(3)], "projected"),
        ([], "empty"),
    ],
)
def test_broken_text(tmp_path, lines, message):
    (tmp_path / "g.xyz").write_text("".join(lines))
    with pytest.raises(gk.InputError, match=message):
        gk.read_grid(tmp_path / "g.xyz", axis_order="lat,lon")


@pytest.mark.parametrize("flavour", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_netcdf_cut_short(tmp_path, flavour):
    path = tmp_path / "g.nc"
    big = truth.grid(1.0, np.arange(40.0), np.arange(50.0))
    xr.Dataset(coords=big.coords).assign(z=big).to_netcdf(path, format=flavour, engine="netcdf4")
    xr.testing.assert_equal(gk.read_grid(path), big)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(gk.InputError, match="cut short"):
        gk.read_grid(path)


def test_results_are_written_as_cf(tmp_path, egm96):
    result = gk.quasigeoid(gk.synthesize(egm96, "gravity_anomaly", GRID), egm96)
    gk.write_grid(result, tmp_path / "r.nc")
    with netCDF4.Dataset(tmp_path / "r.nc") as file:
        assert (file["lat"].units, file["xi"].units, file.tide_system) == ("degrees_north", "arcsec", "tide_free")
        assert file[file["xi"].grid_mapping].semi_major_axis == 6378137
    np.testing.assert_array_equal(gk.read_grid(tmp_path / "r.nc"), result.height_anomaly)
    np.testing.assert_array_equal(gk.read_grid(tmp_path / "r.nc", variable="eta"), result.eta)
    assert "grid_mapping" not in result.xi.attrs


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "r.nc").write_text("old")
    with pytest.raises(TypeError):
        gk.write_grid(GRID.assign_attrs(bad=object()), tmp_path / "r.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
