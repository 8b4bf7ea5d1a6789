"""The analyses on arrays, against plain NumPy and planted truths."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from insat_sst_dask.analysis.climatology import NORMAL
from insat_sst_dask.analysis.science import edges, events, seasonal, zones
from insat_sst_dask.analysis.science.slopes import linear_trend
from insat_sst_dask.core.variables import SST, VARIABLES
from tests.support import plain_analyses as plain
from tests.support.products import dates

NAN = np.nan
PACKED = st.sampled_from([-32768, -32767, 32767, 0]) | st.integers(2700, 2710)


@given(arrays("i2", st.tuples(st.integers(1, 45), st.integers(1, 70)), elements=PACKED))
def test_pooled_statistics_match_numpy_with_ties_gaps_and_extremes(packed):
    pools = seasonal.Pools.of([range(len(packed))])
    count, found = seasonal.pooled(packed, pools, (1, 50, 99))
    values = VARIABLES[SST].unpack(packed)
    assert_array_equal(count[0], np.isfinite(values).sum(0))
    assert_allclose(found[:, 0], plain.statistics(values, (1, 50, 99)), atol=1e-4)


def test_a_window_reaches_across_new_year_and_holds_the_leap_day():
    days = dates("2019-01-01", "2020-12-31")
    pools = seasonal.daily_pools(days, 3)

    def pool(number):
        return [str(days[n]) for n in pools.members[slice(*pools.starts[number : number + 2])]]

    assert pool(0) == ["2019-01-01", "2019-01-02", "2019-12-31", "2020-01-01", "2020-01-02"]
    assert [day[5:] for day in pool(60)] == ["02-28", "03-01", "03-02", "02-29", "03-01", "03-02"]


def test_the_leap_day_lies_midway_between_its_neighbours():
    days = dates("2019-01-01", "2019-12-31")
    sst = VARIABLES[SST].pack(np.where(np.arange(365) < 59, 300.0, 302.0)[:, None])
    mean = seasonal.annual_cycle(sst, seasonal.daily_pools(days, 1), [], 1)[1][seasonal.MEAN]
    assert_allclose(mean[58:61, 0], [300, 301, 302], atol=1e-4)


def test_the_quick_packing_is_the_usual_one():
    values = np.float32([[300.1234, NAN, 200, 400, 293.15]])
    packed = np.empty(values.shape, np.int16)
    seasonal.pack_into(packed, values, NORMAL)
    assert_array_equal(packed, NORMAL.pack(values))


def detect(excess, max_gap=2):
    """With a mean of 300 K and a threshold of 301 K."""
    sst, zeros = 300 + np.array([excess], float), np.zeros(len(excess), int)
    normals = np.full((1, 366), 300.0), np.full((1, 366), 301.0)
    return events.detect(sst, *normals, zeros, max_gap)


@pytest.mark.parametrize(
    ("days", "spans"),
    [
        (".####.", []),
        ("#####", [(0, 4)]),
        ("=======", []),
        (".#####..#####.", [(1, 12)]),
        ("#####...#####", [(0, 4), (8, 12)]),
        ("#####.####", [(0, 4)]),
        (".##??#.", [(1, 5)]),
        ("###???###", []),
        ("#####???#####", [(0, 4), (8, 12)]),
        ("??####??", []),
    ],
)
def test_what_makes_an_event(days, spans):
    found, *_ = detect([{".": 0, "=": 1, "#": 1.5, "?": NAN}[day] for day in days])
    assert [(event["start"], event["end"]) for event in found] == spans


@pytest.mark.parametrize(("peak", "category"), [(1.99, 1), (2, 2), (3.5, 3), (4, 4), (9, 4)])
def test_an_event_worked_by_hand(peak, category):
    (event,), daily = detect([0, 1.5, NAN, 1.5, peak, 1.5, 0, NAN])
    assert event.tolist() == pytest.approx((0, 1, 5, 4, 4, category, peak, 6 + peak), abs=1e-4)
    assert daily.tolist() == [[0, 1, 1, 1, category, 1, 0, events.UNKNOWN]]


def test_a_cool_day_in_an_events_break_counts_as_moderate():
    assert detect([1.5] * 5 + [-1] + [1.5] * 5)[1].tolist() == [[1] * 11]


@given(st.integers(0, 10**6), st.integers(0, 4))
def test_events_match_the_plain_reference(seed, max_gap):
    random = np.random.default_rng(seed)
    excess = ndimage.uniform_filter1d(random.normal(1, 4, 400), 9)
    excess[random.random(400) < 0.25] = NAN
    found, *_ = detect(excess, max_gap)
    expected = plain.heatwaves(300 + excess, np.full(400, 300), np.full(400, 301), max_gap)
    assert_allclose(np.reshape(found.tolist(), (-1, 8))[:, 1:], expected, atol=2e-3)


def test_the_trend_is_least_squares_with_a_level_for_each_month():
    random, month = np.random.default_rng(1), np.arange(100)
    series = 300 + 3 * np.sin(month * np.pi / 6) + 0.4 * month / 120 + random.normal(0, 0.1, 100)
    series[(month % 12 < 4) & (month > 40)] = NAN  # A simple fit would see cooling.
    series[month % 12 == 6] = NAN
    seen = np.isfinite(series)
    design = np.c_[month / 120, np.delete(np.eye(12)[month % 12], 6, 1)][seen]
    fit, squares, *_ = np.linalg.lstsq(design, series[seen])
    error = np.sqrt(squares[0] / (seen.sum() - 12) * np.linalg.inv(design.T @ design)[0, 0])
    slope, found_error, p_value, r, months = np.ravel(linear_trend(series[:, None]))
    assert slope == pytest.approx(fit[0]) == pytest.approx(0.4, abs=0.15)
    assert found_error == pytest.approx(error * np.sqrt((1 + max(r, 0)) / (1 - max(r, 0))))
    assert (months, p_value < 1e-6) == (seen.sum(), True)


@pytest.mark.parametrize(("persistence", "most"), [(0, 0.06), (0.6, 0.08)])
def test_noise_alone_is_significant_about_once_in_twenty(persistence, most):
    noise = np.random.default_rng(2).normal(size=(140, 4000))
    for month in range(1, 140):
        noise[month] += persistence * noise[month - 1]
    assert 0.035 < np.mean(linear_trend(noise[20:]).p_value < 0.05) < most


def test_two_years_that_alternate_worked_by_hand():
    residuals = np.tile([1.0, -1], 12) * np.repeat([1, -1], 12)
    slope, error, _, r, _ = np.ravel(linear_trend((residuals + np.arange(24) / 120)[:, None]))
    # 24 months less 12 levels and the slope leave 11 degrees of freedom. A year is 0.1 decade.
    assert (slope, error, r) == pytest.approx((1, np.sqrt(24 / 11 / (24 * 0.05**2)), -21 / 23))


def test_too_few_months_give_no_trend():
    series = np.random.default_rng(3).normal(size=(24, 3))
    series[5, 1], series[:, 2] = NAN, NAN
    assert np.isnan(linear_trend(series).slope).tolist() == [False, True, True]


def test_the_gradient_is_in_kelvin_for_each_km_on_the_sphere():
    lat, lon = 59.8 + 0.1 * np.arange(5), 0.1 * np.arange(5)
    east, north = edges.gradient(290 + 2 * lon - 3 * (lat[:, None] - 60), lat, 0.1)
    assert (east[2, 2], north[2, 2]) == pytest.approx((2 / 55.6, -3 / 111.2), rel=1e-3)


@given(st.integers(0, 10**6))
def test_the_gradient_is_sobels_and_never_crosses_a_gap(seed):
    random = np.random.default_rng(seed)
    sst, lat = random.normal(300, 1, (12, 15)), np.linspace(20, 20.44, 12)
    sst[random.random(sst.shape) < 0.05] = NAN
    whole = ndimage.binary_erosion(np.isfinite(sst), np.ones((3, 3)))
    sizes = edges.cell_km(lat[:, None], 0.04)
    for found, axis, km in zip(edges.gradient(sst, lat, 0.04), (1, 0), sizes, strict=True):
        expected = ndimage.sobel(np.nan_to_num(sst), axis) / 8 / km
        assert_allclose(found, np.where(whole, expected, NAN), atol=1e-5)


def lines_of(sst):
    lat = 0.04 * np.arange(len(sst))
    return edges.front_lines(*edges.gradient(sst, lat, 0.04), lat, 0.05)


def test_a_ring_shaped_front_is_one_thin_line_in_its_place():
    radius = np.hypot(*np.mgrid[-40:41, -40:41])
    noise = np.random.default_rng(4).normal(0, 0.1, radius.shape)
    front = lines_of(300 + np.tanh((radius - 25) / 2) + noise) == 1
    assert np.abs(radius[front] - 25).max() < 1.5
    assert 0.85 < front.sum() / (2 * np.pi * 25) < 1.3


@given(st.integers(0, 10**6))
def test_the_gradient_is_smoothed_one_two_one_over_the_cells_that_have_one(seed):
    random = np.random.default_rng(seed)
    values = np.pad(np.float32(random.normal(size=(7, 9))), 1, constant_values=NAN)
    values[random.random(values.shape) < 0.2] = NAN
    total, weights = (
        ndimage.convolve(field, np.outer([1, 2, 1], [1, 2, 1]))
        for field in (np.nan_to_num(values), 1.0 * np.isfinite(values))
    )
    assert_allclose(edges._smoothed(values), total / np.maximum(weights, 1) + 0 * values, atol=1e-5)


def test_a_front_can_be_told_wherever_all_cells_within_two_are_clear():
    sst = np.random.default_rng(6).normal(300, 0.1, (12, 20))
    sst[5, 9] = NAN
    whole = ndimage.binary_erosion(np.isfinite(sst), np.ones((5, 5)))
    assert_array_equal(np.isfinite(lines_of(sst)), whole)


def test_a_step_is_one_cell_wide_and_a_slope_noise_or_cloud_is_no_front():
    step = 300 + 2.0 * (np.arange(20) >= 10) + np.zeros((20, 1))
    assert np.nonzero(lines_of(step) == 1)[1].tolist() == [9] * 16
    assert np.nansum(lines_of(290 + 0.4 * np.arange(20) + np.zeros((20, 1)))) == 0
    assert np.nanmean(lines_of(np.random.default_rng(5).normal(300, 0.25, (300, 300)))) < 1e-3
    step[:, 10] = NAN
    assert np.nansum(lines_of(step)) == 0
    assert np.isnan(lines_of(step)[:, 8:13]).all()


def test_a_zone_is_the_rich_water_within_reach_of_a_front():
    front, rich = np.zeros((21, 21), bool), np.ones((21, 21), bool)
    front[10, 7] = front[2, 2] = True
    rich[:, :5] = False
    rows, columns = np.mgrid[-10:11, -7:14] * 4.448
    found = zones.zone_cells(front, rich, 59.6 + 0.04 * np.arange(21), 0.04)
    assert_array_equal(found, (np.hypot(rows, columns / 2) <= 10) & rich)


@given(st.integers(0, 10**6))
def test_an_outline_is_a_valid_polygon_round_exactly_its_cells(seed):
    labels = ndimage.label(np.random.default_rng(seed).random((12, 12)) < 0.7)[0]
    cells = labels == np.bincount(labels[labels > 0]).argmax()
    shell, *holes = zones.outline(cells, 10, 70, 0.04)
    polygon = shapely.Polygon(shell, holes)
    assert polygon.is_valid and polygon.exterior.is_ccw
    assert not any(hole.is_ccw for hole in polygon.interiors)
    rows, columns = np.indices(cells.shape) * 0.04
    assert_array_equal(shapely.contains_xy(polygon, 70 + columns, 10 + rows), cells)
