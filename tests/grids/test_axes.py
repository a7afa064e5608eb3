import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gravkern.grids.axes import Axis, longitude_axis, tidy
from gravkern.grids.mesh import Mesh
from gravkern.grids.resample import cell_averages, interpolate

STORAGE = [lambda x: x, np.float32, lambda x: x.round(4), lambda x: x.round(6), lambda x: np.float32(x.round(4))]


@given(
    st.sampled_from([15, 30, 36, 45, 60, 72, 90, 150, 225, 300, 900]),
    st.integers(-2 * 180, 2 * 300),
    st.booleans(),
    st.integers(40, 700),
    st.sampled_from(STORAGE),
)
def test_rounded_axes_are_recovered(seconds, half_degrees, centres, size, store):
    step = seconds / 3600
    exact = (round(half_degrees / 2 / step) + centres / 2 + np.arange(size)) * step
    np.testing.assert_allclose(longitude_axis(store(exact), "")[0].nodes, exact, atol=1e-11, rtol=0)


@given(st.floats(-180, 180), st.floats(1e-3, 0.5), st.integers(2, 300))
def test_an_exact_axis_is_left_alone(start, step, size):
    exact = start + step * np.arange(size)
    np.testing.assert_allclose(longitude_axis(exact, "")[0].nodes, exact, atol=1e-9, rtol=0)


def test_a_circle_that_closes_only_roughly():
    assert longitude_axis(np.linspace(0, 359.92, 4320), "")[0] == Axis(0, 1 / 12, 4320)


def test_interpolation_wraps_round_the_seam():
    mesh = Mesh(Axis(-10, 1, 21), Axis(0, 1, 360))
    values = np.sin(np.radians(3 * mesh.lon.nodes)) + mesh.lat.nodes[:, None]
    found = interpolate(values, mesh, np.array([9.7, 0.2]), np.array([-0.4, 359.3]), order=3)
    np.testing.assert_allclose(found, np.sin(np.radians([-1.2, -2.1])) + np.array([9.7, 0.2]), atol=1e-7)


def test_cell_averages_of_a_finer_grid():
    values = np.random.default_rng(0).normal(size=(12, 18))
    found = cell_averages(values, Mesh(Axis(0.5, 1, 12), Axis(350.5, 1, 18)), Mesh(Axis(1.5, 3, 4), Axis(-9, 2, 9)))
    np.testing.assert_allclose(found, values.reshape(4, 3, 9, 2).mean(axis=(1, 3)))


@pytest.mark.parametrize("stored", [[10, 20.005, 30], [12.3456, 45.6789], 12.3456 + np.arange(20)])
def test_chosen_places_are_not_moved(stored):
    np.testing.assert_allclose(tidy(np.array(stored), longitude=False), stored, atol=1e-12, rtol=0)
