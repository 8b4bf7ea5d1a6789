"""Our own kernels against plain NumPy, on seeded values."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import interpn
from scipy.ndimage import maximum_filter

from insat_sst_dask.core.recipe import load_recipe
from insat_sst_dask.core.variables import Flag
from insat_sst_dask.retrieval.chain import darkness_at
from insat_sst_dask.retrieval.kernels import cloud, lattice, quality, spans
from insat_sst_dask.retrieval.screening import _thresholds

SHAPE = (30, 40)
EVERYWHERE = spans.whole(SHAPE)


def test_uniformity_forgives_only_what_a_plane_explains():
    random = np.random.default_rng(0)
    ramp = np.cumsum(np.linspace(0, 1.6, SHAPE[1]))
    t1 = np.float32(270 + ramp + random.normal(0, 0.3, SHAPE))
    flags = np.zeros(SHAPE, np.uint16)
    cloud.flag_not_uniform(EVERYWHERE, t1, np.float32(0.3), np.float32(1), flags)
    windows = sliding_window_view(t1.astype(float), (3, 3)).reshape(-1, 9)
    plane = np.c_[np.ones(9), np.mgrid[-1:2, -1:2].reshape(2, 9).T]
    slopes = np.linalg.lstsq(plane, windows.T)[0][1:]
    excess = windows.var(axis=1) - 2 / 3 * np.minimum((slopes**2).sum(axis=0), 1) - 0.3**2
    assert 0.2 < (excess > 0).mean() < 0.8
    is_plain = np.abs(excess) > 1e-3
    assert ((flags[1:-1, 1:-1].ravel() == Flag.NOT_UNIFORM) == (excess > 0))[is_plain].all()


def test_the_night_threshold_rises_as_the_air_dries():
    random = np.random.default_rng(1)
    split, t1_minus_t3 = random.uniform(0.1, 4.9, SHAPE), random.uniform(-2, 2.5, SHAPE)
    t1, flags = np.full(SHAPE, 290.0), np.zeros(SHAPE, np.uint16)
    channels = np.float32([t1, t1 - split, t1 - t1_minus_t3])
    limits = _thresholds(load_recipe().cloud, None)
    cloud.flag_cloud(EVERYWHERE, *channels, flags.copy(), limits, flags)
    excess = t1_minus_t3 - np.interp(split, [1, 3], [1.5, -1])
    assert ((flags == Flag.CLOUD) == (excess > 0))[np.abs(excess) > 1e-3].all()


def test_the_night_takes_over_between_95_and_100_degrees():
    zenith = np.array([[60, 95, 97.5, 100, 150]])
    assert darkness_at(zenith, load_recipe())[0] == pytest.approx([0, 0, 0.5, 1, 1], abs=0.005)
    assert darkness_at(zenith, load_recipe("split-window")).tolist() == [[0, 1, 1, 1, 1]]


@pytest.mark.parametrize(("step", "top", "left"), [(1, 0, 0), (9, 4, 7)])
def test_a_lattice_is_spread_bilinearly(step, top, left):
    nodes = np.random.default_rng(2).normal(0, 50, (32, 42)).astype(np.float32)
    points = np.stack(np.mgrid[top : top + SHAPE[0], left : left + SHAPE[1]], axis=-1) / step
    expected = interpn((np.arange(32), np.arange(42)), nodes.astype(float), points)
    exact, rounded = np.empty(SHAPE, np.float32), np.empty(SHAPE, np.int16)
    lattice.interpolate(nodes, step, top, left, False, exact)
    lattice.interpolate(nodes, step, top, left, True, rounded)
    np.testing.assert_allclose(exact, expected, atol=1e-4)
    np.testing.assert_array_equal(rounded, np.rint(exact))


@pytest.mark.parametrize("seed", range(5))
def test_the_level_beside_cloud_matches_scipy_within_any_spans(seed):
    random, shape = np.random.default_rng(seed), (120, 40)
    t1 = random.normal(296, 0.2, shape).astype(np.float32)
    flags = random.choice([0, Flag.CLOUD, Flag.LAND | Flag.CLOUD], shape, p=[0.8, 0.1, 0.1])
    ceiling = random.choice([2, 5], shape, p=[0.1, 0.9]).astype(np.uint8)
    is_beside = maximum_filter(flags == Flag.CLOUD, 3, mode="nearest")
    is_cooled = maximum_filter(t1, 3, mode="nearest") - t1 > np.float32(0.35)
    expected = np.minimum(ceiling, np.where(is_beside, np.where(is_cooled, 3, 4), 5))
    where = np.uint32([(row, 2 * (row % 3), 40 - 3 * (row % 4)) for row in range(120)])
    edge = quality.Edge(np.uint8(4), np.float32(0.35), np.uint8(3))
    found = quality.lower_beside_cloud(where, ceiling, t1, flags.astype(np.uint16), edge)
    for row, left, right in where:
        np.testing.assert_array_equal(found[row, left:right], expected[row, left:right])


def test_each_level_takes_its_own_error():
    levels, table = np.uint8([[5, 4, 3, 2, 1, 0]]), np.int8([-128, -128, 20, 30, 40, 50])
    assert quality.by_level(levels, table).tolist() == [[50, 40, 30, 20, -128, -128]]


def test_the_limits_of_an_sst_by_hand():
    spread = quality.Spread(*np.float32([3, 2, 2.5, 4, 271, 313]))
    expected, sd = np.float32([[300.15, 272.15, 308.15]]), np.float32([[0.6, 1, 2]])
    celsius = quality.sst_limits(expected, sd, spread)[0] / 100
    assert celsius.tolist() == [[25.2, -2.15, 29], [25.8, -3, 31], [32.5, 5.5, 39.85]]
