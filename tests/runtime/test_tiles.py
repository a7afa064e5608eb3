"""Tiles on a cluster and tiles kept on disk, against the same work in memory."""

import os
from typing import NamedTuple

import distributed
import numpy as np
import pytest
import xarray as xr

import gravkern as gk
from gravkern.errors import warn
from gravkern.runtime.tasks import run_tile_tasks
from gravkern.runtime.tile_store import keeping_tiles
from gravkern.terrain.pyramid import Pyramid


class Parts(NamedTuple):
    values: np.ndarray
    number: int


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as own:
        yield own


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as own:
        yield own


def hills(lat, lon):
    return 900 + 400 * np.sin(9 * lat) * np.cos(7 * lon) + 100 * np.sin(80 * lat) * np.cos(60 * lon)


@pytest.fixture(scope="module")
def elevation(tmp_path_factory):
    """A file of several tiles."""
    lat, lon = 45 + np.arange(500) / 400, 3 + np.arange(900) / 400
    path = tmp_path_factory.mktemp("tiles") / "dem.tif"
    gk.write_grid(xr.DataArray(hills(lat[:, None], lon), {"lat": lat, "lon": lon}), path)
    return path


@pytest.mark.filterwarnings("ignore::gravkern.errors.AccuracyWarning")
def test_a_quasigeoid_on_a_cluster_equals_our_own_in_memory_though_a_worker_dies(cluster, elevation, egm96, tmp_path):
    def die_in_one_tile():
        work = Pyramid._field_in_tile

        def fatal(*arguments):
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return work(*arguments)

        Pyramid._field_in_tile = fatal

    lat, lon = np.random.default_rng(0).uniform((45.1, 3.1), (46.1, 5.1), (400, 2)).T
    stations = {"lat": lat, "lon": lon, "height": hills(lat, lon), "anomaly": 0.1 * (hills(lat, lon) - 900)}
    options = {"spacing": 0.05, "max_degree": 180, "model_error": 0.0}
    expected = gk.quasigeoid(stations, egm96, gk.read_grid(elevation), **options)
    with distributed.Client(cluster) as client, distributed.get_task_stream() as stream:
        client.run(die_in_one_tile)
        result = gk.quasigeoid(stations, egm96, gk.read_grid(elevation, lazy=True), **options)
        client.wait_for_workers(2)
    assert (tmp_path / "died").exists()
    labels = {task["key"][0].split("-")[0] for task in stream.data}
    assert labels >= {"elevation", "masses", "heights", "terrain"}
    xr.testing.assert_allclose(result, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("reading", [{}, {"chunks": 300}])
def test_terrain_from_memory_or_chunks_on_a_cluster_equals_our_own(cluster, elevation, reading):
    at = {"lat": np.linspace(45.1, 46.1, 9), "lon": np.linspace(3.1, 5.1, 9)}
    expected = gk.residual_terrain(gk.read_grid(elevation), 30e3, at=at)
    with distributed.Client(cluster):
        result = gk.residual_terrain(gk.read_grid(elevation, **reading), 30e3, at=at)
    xr.testing.assert_allclose(result, expected, rtol=0, atol=1e-6)


def test_a_workers_warnings_and_errors_reach_the_caller(client):
    def work(item):
        if item < 0:
            raise gk.InputError("a negative tile")
        warn("a doubtful tile")
        return np.array([os.getpid()])

    with pytest.warns(gk.AccuracyWarning, match="doubtful") as caught:
        assert os.getpid() not in np.hstack(run_tile_tasks(work, [1, 2, 3], "test"))
    assert len(caught) == 1
    with pytest.raises(gk.InputError, match="negative"):
        run_tile_tasks(work, [1, -2, 3], "test")


def test_tiles_survive_the_death_of_a_worker(client, tmp_path):
    shared = np.arange(5.0)
    parent = os.getpid()

    def work(item):
        if item in (3, 6) and os.getpid() != parent and not (tmp_path / str(item)).exists():
            (tmp_path / str(item)).touch()
            os._exit(1)
        return shared * item

    np.testing.assert_array_equal(run_tile_tasks(work, range(8), "test"), np.outer(range(8), shared))
    assert len(list(tmp_path.iterdir())) == 2


def interrupted(folder):
    """Two passes over the same tiles, the second stopped at its third."""

    def second(item):
        if item == 2:
            raise KeyboardInterrupt
        return Parts(np.full(2, -item), item)

    with pytest.raises(KeyboardInterrupt), gk.settings(threads=1), keeping_tiles(folder, "job", resume=False):  # noqa: PT012
        run_tile_tasks(lambda item: Parts(np.full(2, item), item), range(4), "test", Parts)
        run_tile_tasks(second, range(4), "test", Parts)


@pytest.mark.parametrize("damage", ["none", "cut", "pickled"])
def test_only_missing_and_damaged_tiles_are_done_again(tmp_path, damage):
    folder = tmp_path / "tiles"
    interrupted(folder)
    (path,) = folder.glob("*-2-1.npz")
    if damage == "cut":
        path.write_bytes(path.read_bytes()[:-30])
    elif damage == "pickled":
        np.savez(path, np.array([None]), 1, warnings=np.array([], str))
    done = []

    def work(item):
        done.append(item)
        return Parts(np.full(2, -item), item)

    with keeping_tiles(folder, "job", resume=True):
        first = run_tile_tasks(work, range(4), "test", Parts)
        second = run_tile_tasks(work, range(4), "test", Parts)
    assert sorted(done) == ([2, 3] if damage == "none" else [1, 2, 3])
    assert [(part.values[0], part.number) for part in first] == [(item, item) for item in range(4)]
    assert [part.values[0] for part in second] == [0, -1, -2, -3]
    assert not folder.exists()


def test_other_items_do_not_get_the_kept_tiles(tmp_path):
    items = np.zeros((2, 5000))
    items[1, 2500] = 1
    with pytest.raises(KeyboardInterrupt), keeping_tiles(tmp_path / "tiles", "job", resume=False):  # noqa: PT012
        run_tile_tasks(np.sum, [items[0]], "test")
        raise KeyboardInterrupt
    with keeping_tiles(tmp_path / "tiles", "job", resume=True):
        assert run_tile_tasks(np.sum, [items[1]], "test") == [1]


def test_another_job_and_a_strange_folder_are_refused(tmp_path):
    interrupted(tmp_path / "tiles")
    with pytest.raises(gk.InputError, match="other inputs"), keeping_tiles(tmp_path / "tiles", "other", resume=True):
        pass
    with keeping_tiles(tmp_path / "tiles", "other", resume=False):
        assert not list(tmp_path.glob("tiles/*.npz"))
    (tmp_path / "mine.txt").touch()
    with pytest.raises(gk.InputError, match="holds no tiles"), keeping_tiles(tmp_path, "job", resume=False):
        pass
    assert (tmp_path / "mine.txt").exists()
