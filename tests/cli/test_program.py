"""The command line in a process of its own, which ends without collecting its garbage."""

import subprocess
import sys

import numpy as np
import xarray as xr


def program(*arguments):
    return subprocess.run([sys.executable, "-m", "gravkern", *arguments], capture_output=True, text=True, check=False)


def test_what_it_writes_is_whole(tmp_path):
    values = np.arange(12.0).reshape(3, 4)
    grid = xr.DataArray(values, {"lat": [44.0, 45, 46], "lon": [1.0, 2, 3, 4]}, name="anomaly", attrs={"units": "mGal"})
    grid.to_netcdf(tmp_path / "in.nc")
    assert program("convert", tmp_path / "in.nc", tmp_path / "out.nc").returncode == 0
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "out.nc")["anomaly"], values)


def test_bad_input_ends_it_with_one_line_and_a_status(tmp_path):
    (tmp_path / "empty.nc").touch()
    outcome = program("info", tmp_path / "empty.nc")
    assert outcome.returncode == 1
    assert outcome.stderr.count("\n") == 1
