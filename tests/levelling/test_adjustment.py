from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import gravkern as gk
from gravkern import levelling
from gravkern.levelling.spatial import sight_equations
from tests import truth

GRS80 = gk.Ellipsoid.named("GRS80")


def mesh_network(side=7):
    random, index = np.random.default_rng(0), np.arange(side**2).reshape(side, side)
    start, end = np.append(index[:-1], index[:, :-1]), np.append(index[1:], index[:, 1:])
    heights, sigma = random.uniform(0, 500, side**2), random.uniform(1e-3, 4e-3, start.size)
    difference = heights[end] - heights[start] + sigma * random.normal(size=start.size)
    return heights, pd.DataFrame({"from": start, "to": end, "difference": difference, "sigma": sigma})


def test_against_dense_least_squares():
    heights, sections = mesh_network()
    result = levelling.adjust_network(sections, {0: heights[0], 30: (heights[30], 0.002)})
    design = np.vstack([np.eye(49)[sections.to] - np.eye(49)[sections["from"]], np.eye(49)[30]])
    sigma, observed = (
        np.append(sections.sigma, 0.002),
        np.append(sections.difference, heights[30]) - design[:, 0] * heights[0],
    )
    whitened = design[:, 1:] / sigma[:, None]
    covariance = np.linalg.inv(whitened.T @ whitened)
    expected = covariance @ whitened.T @ (observed / sigma)
    points = result.points.set_index("name").loc[list(map(str, range(1, 49)))]
    np.testing.assert_allclose(points.value, expected, atol=1e-9)
    np.testing.assert_allclose(points.sigma**2, np.diag(covariance), rtol=1e-9)
    scores = (whitened @ expected - observed / sigma) / np.sqrt(1 - np.diag(whitened @ covariance @ whitened.T))
    np.testing.assert_allclose(result.observations.standardised_residual, scores[:-1], atol=1e-5)
    assert result.degrees_of_freedom == 37


def test_loops_are_the_cells_and_a_blunder_stands_out():
    heights, sections = mesh_network()
    sections.loc[24, "difference"] += 0.05
    result = levelling.adjust_network(sections, {0: heights[0]})
    assert result.observations.standardised_residual.abs().idxmax() == 24
    assert result.observations.outlier[24]
    assert len(result.loops) == 36
    signed = {(str(a), str(b)): value for a, b, value, _ in sections.itertuples(index=False)}
    for loop in result.loops.itertuples():
        route = loop.route.split(" > ")
        assert len(route) == 5
        assert loop.misclosure == pytest.approx(
            sum(signed.get(pair) or -signed[pair[::-1]] for pair in pairwise(route))
        )


def test_partial_derivatives():
    krasovsky, lines = gk.Ellipsoid.named("Krasovsky"), truth.case("levelling_trig_lines").set_index("line")
    for row in truth.case("levelling_partials").itertuples():
        line, kind = lines.loc[row.line], ["s", "beta", "alpha"].index(row.observable)
        ends = (line.B1, line.L1, line.h1), (line.B2, line.L2, line.h2)
        vector = krasovsky.cartesian(*ends[1]) - krasovsky.cartesian(*ends[0])
        _, by_position, by_tilt = sight_equations(vector[None], np.array([line.B1]), np.array([line.L1]))
        found = []
        for sign, (lat, lon, height) in zip((-1, 1), ends, strict=True):
            (up, north, east), (meridian, vertical) = truth.unit_vectors(lat, lon), krasovsky.curvature_radii(lat)
            moves = north * (meridian + height), east * (vertical + height) * np.cos(np.radians(lat)), up
            found += [sign * by_position[kind, 0] @ move for move in moves]
        found += list(by_tilt[kind, 0] * [1, np.cos(np.radians(line.B1))])
        np.testing.assert_allclose(found, row[3:], rtol=1e-9, atol=1e-12)


def mountain_network(side=4, seed=0):
    """True points, rough ones, and exact observations to the eight neighbours."""
    random, (row, column) = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1)
    size = side**2
    points = pd.DataFrame({"name": np.arange(size), "lat": 46 + 0.025 * row + random.normal(0, 3e-3, size)})
    points = points.assign(
        lon=8 + 0.035 * column + random.normal(0, 3e-3, size), height=random.uniform(800, 2400, size)
    )
    points = points.assign(xi=random.normal(0, 8, size), eta=random.normal(0, 8, size), refraction=0.16)
    start, end = np.nonzero(np.maximum(abs(row - row[:, None]), abs(column - column[:, None])) == 1)
    position = GRS80.cartesian(points.lat, points.lon, points.height)
    up, north, east = truth.unit_vectors(
        points.lat + points.xi / 3600, points.lon + points.eta / 3600 / np.cos(np.radians(points.lat))
    )
    line = position[end] - position[start]
    length, azimuth = (
        np.linalg.norm(line, axis=1),
        np.degrees(np.arctan2((line * east[start]).sum(1), (line * north[start]).sum(1))),
    )
    zenith = np.degrees(np.arccos((line * up[start]).sum(1) / length) - 0.16 * length / (2 * GRS80.mean_radius))
    kinds = [
        ("distance", length, 0.003),
        ("zenith", zenith, 0.8),
        ("direction", (azimuth + 37 * start) % 360, 0.5),
        ("azimuth", azimuth[:1], 0.3),
    ]
    frames = [
        pd.DataFrame({"from": start[: len(v)], "to": end[: len(v)], "kind": k, "value": v, "sigma": s})
        for k, v, s in kinds
    ]
    free = points.index > 0
    rough = points.assign(
        lat=points.lat + 1e-4 * free, height=points.height - 9 * free, xi=points.xi * ~free, eta=points.eta * ~free
    )
    return points, rough.assign(refraction=0.13, fixed=np.where(free, "", "all")), pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize("refraction", ["common", "station"])
def test_a_mountain_network_returns_the_truth(refraction):
    points, rough, observations = mountain_network()
    found = levelling.adjust_spatial_network(
        observations, rough, estimate_deflections=True, estimate_refraction=refraction
    ).points
    for name, tolerance in (
        ("lat", 1e-11),
        ("lon", 1e-11),
        ("height", 1e-6),
        ("xi", 1e-5),
        ("eta", 1e-5),
        ("refraction", 1e-7),
    ):
        np.testing.assert_allclose(found[name], points[name], atol=tolerance, rtol=0)


def monte_carlo_ratios(runs):
    points, rough, observations = mountain_network(3)
    random, noise = np.random.default_rng(1), observations.sigma / np.where(observations.kind == "distance", 1, 3600)
    options, names = (
        {"estimate_deflections": True, "estimate_refraction": "common"},
        ["height", "xi", "eta", "refraction"],
    )
    start = points.assign(fixed=rough.fixed)
    trials = [
        levelling.adjust_spatial_network(
            observations.assign(value=observations.value + noise * random.normal(size=noise.size)), start, **options
        ).points
        for _ in range(runs)
    ]
    spread = np.sqrt(np.mean([(trial[names] - points[names]) ** 2 for trial in trials], axis=0))
    return spread[1:] / trials[0][[f"sigma_{name}" for name in names]].to_numpy()[1:]


def test_standard_deviations_against_monte_carlo():
    np.testing.assert_allclose(monte_carlo_ratios(500).mean(axis=0), 1, atol=0.1)


def test_defects_are_named():
    _, rough, observations = mountain_network()
    with pytest.raises(gk.InputError, match="cannot separate"):
        levelling.adjust_spatial_network(observations[:-1], rough, estimate_deflections=True)
    lonely = observations[(observations["from"] != 5) | (observations.kind == "distance") | (observations.to == 6)]
    with pytest.raises(gk.InputError, match=r"cannot separate.*point '5'"):
        levelling.adjust_spatial_network(lonely, rough, estimate_deflections=True, estimate_refraction="station")
    with pytest.raises(gk.InputError, match="no datum"):
        levelling.adjust_spatial_network(observations, rough.drop(columns="fixed"))


def shifted_datum(lat, lon, shift, potential):
    """Geodetic less geocentric values, in exact geometry."""
    moved_lat, moved_lon, height = GRS80.geodetic(GRS80.cartesian(lat, lon) - np.array(shift))
    east = ((moved_lon - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    return {
        "lat": lat,
        "lon": lon,
        "height_anomaly": -height - potential / GRS80.normal_gravity(lat),
        "xi": 3600 * (moved_lat - lat),
        "eta": 3600 * east,
    }


def test_the_geocentre_and_the_potential_are_recovered():
    lat, lon = np.random.default_rng(0).uniform((-20, -30), (70, 140), (40, 2)).T
    result = levelling.fit_datum(shifted_datum(lat, lon, (-25, 141, 80), -7.45))
    np.testing.assert_allclose(result.estimate[:3], [-25, 141, 80], atol=2e-3)
    assert result.estimate.sel(parameter="potential") == pytest.approx(-7.45, abs=0.03)
    with pytest.warns(gk.AccuracyWarning, match="correlated"):
        levelling.fit_datum(shifted_datum(45 + lat / 50, lon / 50, (1, 2, 3), 0))
