"""The compiled parts of collocation, against their formulas in NumPy."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

from gravkern.engines.collocation import blunders, harmonic, lapack, likelihood

TERMS = harmonic.Terms(
    np.array([1e3, 2e3, 8e3, 64e3, 1e6]), np.array([3e6, -2e6, 9e8, 2e10, 4e11]), np.array([1, 1, 0, 0, 0], bool)
)
VARIANCE = np.sum(TERMS.strength / TERMS.depth**2)


def probes(count, seed):
    x, y, height, clearance = np.random.default_rng(seed).uniform(0, [[6e4], [6e4], [2e3], [300]], (4, count))
    return harmonic.Probes(x, y, height, clearance, np.zeros(count), np.zeros(count))


def plain_covariances(left, right):
    square = np.subtract.outer(left.x, right.x) ** 2 + np.subtract.outer(left.y, right.y) ** 2
    total = 0
    for depth, strength, follows_ground in zip(*TERMS, strict=True):
        heights = (left.clearance, right.clearance) if follows_ground else (left.height, right.height)
        rise = depth + np.add.outer(*heights)
        total += strength * rise / (square + rise**2) ** 1.5
    return total


def observed(count):
    """Some probes, their covariance with white noise, that noise, and values drawn with it."""
    sites = probes(count, 1)
    random = np.random.default_rng(2)
    white = random.uniform(0.1, 1, count)
    matrix = plain_covariances(sites, sites) + np.diag(white)
    return sites, matrix, white, np.linalg.cholesky(matrix) @ random.standard_normal(count)


def log_likelihood(matrix, values):
    return -(np.linalg.slogdet(matrix)[1] + values @ np.linalg.solve(matrix, values)) / 2


def plain_score(matrix, parts, values):
    """The slope by differences, and the information by its definition."""
    slope = [
        (log_likelihood(matrix + 1e-5 * part, values) - log_likelihood(matrix - 1e-5 * part, values)) / 2e-5
        for part in parts
    ]
    products = [np.linalg.solve(matrix, part) for part in parts]
    return np.array(slope), np.array([[np.trace(one @ other) / 2 for one in products] for other in products])


@pytest.mark.parametrize("count", [1, 31, 64, 75])
def test_covariances_of_gravity(count):
    left, right = probes(40, 0), probes(count, 1)
    found = harmonic.covariances(left, right, TERMS, False)
    np.testing.assert_allclose(found, plain_covariances(left, right), rtol=1e-12)
    lower = harmonic.covariances(right, right, TERMS, True)
    np.testing.assert_allclose(lower, np.tril(plain_covariances(right, right)), rtol=1e-12)


def test_predictions_in_single_precision_are_as_good_as_stated():
    spots, sites = probes(600, 0), probes(90, 1)
    weights = np.random.default_rng(3).standard_normal((3, 90))
    errors = harmonic.rough_predictions(spots, sites, TERMS, weights) - weights @ plain_covariances(sites, spots)
    assert np.sqrt(np.mean(errors**2)) < harmonic.ROUGH_ERROR * VARIANCE * np.sqrt(90)


@pytest.mark.parametrize("count", [1, 48, 49, 97, 193, 328])
def test_inverses_and_solutions_from_the_lower_triangle(count):
    _, matrix, _, values = observed(count)
    np.testing.assert_allclose(lapack.invert(np.tril(matrix)), np.linalg.inv(matrix), atol=1e-11)
    sides = np.column_stack([values, np.ones(count)])
    np.testing.assert_allclose(lapack.solve(np.tril(matrix), sides.T), np.linalg.solve(matrix, sides).T, atol=1e-10)


@pytest.mark.parametrize("count", [1, 2, 7, 24])
def test_roughness_is_the_robust_deviation_of_the_scores_and_at_least_one(count):
    scores = np.random.default_rng(count).uniform(1, 9, count)
    assert blunders.roughness(scores) == pytest.approx(np.median(scores) / norm.ppf(0.75), rel=1e-5)
    assert blunders.roughness(scores / 20) == 1


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        lapack.invert(np.array([[1.0, 0.0], [2.0, 1.0]]))


def test_no_cluster_scores_more_than_the_bound_that_spares_the_search():
    _, matrix, _, values = observed(60)
    inverse = np.linalg.inv(matrix)
    weights = inverse @ values
    members = np.array([7, 3, 41, 8, 20, 59, 33])
    bound = blunders._joint_score(inverse, weights, members)
    assert bound**2 == pytest.approx(weights[members] @ np.linalg.solve(inverse[members][:, members], weights[members]))
    for cluster in map(list, itertools.combinations(members, 3)):
        assert abs(weights[cluster].sum()) / np.sqrt(inverse[cluster][:, cluster].sum()) < bound


def test_the_score_of_a_block_and_its_suspects():
    _, matrix, white, values = observed(50)
    parts = np.array([matrix - np.diag(white), np.diag(white)])
    values[9] += 80
    suspicion = np.zeros(50)
    found = likelihood.block_score(0.1 * np.eye(50), parts, np.array([1.5, 0.7]), values, suspicion)
    assert suspicion[9] == pytest.approx(80**2, rel=0.2)
    expected = plain_score(1.5 * parts[0] + 0.7 * parts[1] + np.diag(0.1 + suspicion), parts, values)
    for own, plain in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, plain, rtol=1e-5)


def test_a_suspect_that_fits_again_is_cleared():
    _, matrix, white, values = observed(50)
    parts = np.array([matrix - np.diag(white), np.diag(white)])
    suspicion = 400.0 * (np.arange(50) == 9)
    found = likelihood.block_score(np.zeros((50, 50)), parts, np.ones(2), values, suspicion)
    assert not suspicion.any()
    for own, plain in zip(found, plain_score(matrix, parts, values), strict=True):
        np.testing.assert_allclose(own, plain, rtol=1e-5)


def test_the_scores_of_a_patch_leave_out_its_blunders():
    sites, matrix, white, values = observed(120)
    values[[5, 100]] += 60
    survey = np.arange(120) % 2
    is_far = np.arange(120) >= 80
    data = likelihood.PatchData(values, sites.x, sites.y, survey, is_far, white, white)
    found, scales, noise = likelihood.examine(np.tril(matrix), data, 120, 100.0, 2)
    np.testing.assert_array_equal(np.flatnonzero(found.rejected), [5, 100])

    def among(chosen, parts):
        return plain_score(matrix[chosen][:, chosen], [part[chosen][:, chosen] for part in parts], values[chosen])

    good = ~found.rejected
    parts = [matrix - np.diag(white), np.diag(white)]
    for own, of_all, of_far in zip(scales, among(good, parts), among(good & is_far, parts), strict=True):
        np.testing.assert_allclose(own, of_all - of_far, rtol=1e-5)
    slope, information = among(good, [np.diag(white * (survey == own)) for own in (0, 1)])
    np.testing.assert_allclose(noise.slope, slope, rtol=1e-5)
    np.testing.assert_allclose(noise.information, np.diag(information), rtol=1e-5)
