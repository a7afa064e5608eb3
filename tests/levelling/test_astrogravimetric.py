import numpy as np
import pandas as pd
import pytest

import gravkern as gk
from gravkern.levelling.astrogravimetric import plumb_line_curvature
from tests import relief, truth
from tests.truth import SPHERE, rms


def line(azimuth, count=9, length=89e3, lat=45.0, lon=8.0):
    up, north, east = truth.unit_vectors(lat, lon)
    arc = (np.arange(count) - (count - 1) / 2)[:, None] * length / truth.RADIUS
    x, y, z = (
        np.cos(arc) * up + np.sin(arc) * (np.cos(np.radians(azimuth)) * north + np.sin(np.radians(azimuth)) * east)
    ).T
    return pd.DataFrame({"lat": np.degrees(np.arcsin(z)), "lon": np.degrees(np.arctan2(y, x))})


class World:
    """A field to degree 2160, and stations whose deflections are observed in a tilted datum."""

    def __init__(self):
        self.field = truth.RandomField(2, 2160)
        self.anomaly = self.field.anomaly(np.arange(38, 52, 0.05), np.arange(-2, 18, 0.05))

    def observe(self, stations):
        up, north, east = truth.unit_vectors(stations.lat, stations.lon)
        shift, (xi, eta) = np.array([60.0, -40, -55]), self.field.deflections(stations.lat, stations.lon, points=True)
        tilt = -truth.ARCSECONDS / truth.RADIUS
        heights = self.field.height(stations.lat, stations.lon, points=True) + up @ shift
        return stations.assign(xi=xi + tilt * north @ shift, eta=eta + tilt * east @ shift), heights


@pytest.fixture(scope="module")
def world():
    return World()


def test_closed_loop(world):
    plain, corrected = [], []
    for azimuth in (0, 90, 37, 245):
        stations, heights = world.observe(line(azimuth))
        result = gk.astrogravimetric_levelling(stations, world.anomaly, cap=2, **SPHERE)
        assert result.height_anomaly[0] == 0
        np.testing.assert_allclose(
            result.astronomical_term + result.gravimetric_correction, np.diff(result.height_anomaly)
        )
        plain.append(gk.astrogravimetric_levelling(stations, None, **SPHERE).difference - np.diff(heights))
        corrected.append(result.difference - np.diff(heights))
    assert rms(plain) > 1
    assert rms(corrected) <= 0.035


def test_the_profile_between_stations(world):
    stations, heights = world.observe(line(60, 3))
    result = gk.astrogravimetric_levelling(stations, world.anomaly, profile_step=10e3, **SPHERE)
    between, exact = world.observe(pd.DataFrame({"lat": result.profile_lat, "lon": result.profile_lon}))
    assert result.sizes["profile"] == 19
    assert rms(result.profile_height_anomaly - (exact - heights[0])) < 0.03
    assert rms(result.profile_xi - between.xi) < 0.15
    at_points = gk.astrogravimetric_levelling(stations, world.anomaly, at=between, **SPHERE)
    np.testing.assert_allclose(at_points.profile_eta, result.profile_eta, atol=1e-6)


def test_a_network(world):
    stations, heights = world.observe(
        pd.DataFrame({"name": list("abcd"), "lat": [45, 45.7, 45.6, 44.9], "lon": [8, 8.1, 9, 9.1]})
    )
    result = gk.astrogravimetric_levelling(
        stations, world.anomaly, sections={"from": list("abcda"), "to": list("bcdac")}, **SPHERE
    )
    np.testing.assert_allclose(result.height_anomaly, heights - heights[0], atol=0.05)
    assert not result.outlier.any()


def over_relief():
    """Errors per section with and without the elevations, for stations 6 km apart on hills."""
    anomaly, elevation, exact = relief.hills(28)
    index = np.arange(50, 111, 15), np.arange(95, 54, -10)
    stations = pd.DataFrame(
        {
            "lat": anomaly.lat[index[0]],
            "lon": anomaly.lon[index[1]],
            "xi": exact["xi"][index],
            "eta": exact["eta"][index],
        }
    )
    results = [
        gk.astrogravimetric_levelling(stations, anomaly, elevation=ground, cap=0.13, **SPHERE)
        for ground in (elevation, None)
    ]
    return [
        rms(part - np.diff(exact["height_anomaly"][index]))
        for part in (results[0].difference, results[1].difference, results[0].astronomical_term)
    ]


def test_relief():
    molodensky, stokes, astronomical = over_relief()
    assert molodensky < 0.002
    assert molodensky < stokes / 3 < astronomical


def test_the_normal_plumb_lines_curvature_is_no_slope():
    assert plumb_line_curvature(np.array(45.0), np.array(1000.0)) == pytest.approx(0.171, abs=1e-3)
    stations = line(0, 3).assign(xi=0.1715 * 2, eta=0, height=2000)
    np.testing.assert_allclose(gk.astrogravimetric_levelling(stations, None).height_anomaly, 0, atol=1e-3)


def test_astronomical_coordinates_in_sexagesimal_form():
    stations = {
        "lat": [0, 1.0],
        "lon": [179.999, 179.999],
        "astronomical_lat": ["0°00'02\"S", "1 00 04"],
        "astronomical_lon": ["179°59'58.4\"E", "-180"],
    }
    result = gk.astrogravimetric_levelling(stations, None)
    np.testing.assert_allclose([result.xi, result.eta], [[-2, 4], [2, 3.6]], atol=1e-3)
    assert result.length.item() == pytest.approx(110_574.4, abs=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="eta"), "no column 'eta'"),
        (lambda table: table.iloc[[0, 1, 1, 2]], "row 3.*repeated"),
        (lambda table: table.assign(name=list("abc"), lat=[45, 46, 60]), r"row 3 \(c\).*outside"),
        (lambda table: table.assign(xi=[1, np.nan, 2]), "row 2.*xi is missing"),
    ],
)
def test_bad_input(world, change, message):
    with pytest.raises(gk.InputError, match=message):
        gk.astrogravimetric_levelling(change(line(0, 3).assign(xi=1.0, eta=1.0)), world.anomaly)
