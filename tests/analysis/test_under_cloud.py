"""Cloud must not change a trend, a threshold or a year's heatwave figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from insat_sst_dask.analysis.science import gaps, seasonal, yearly
from insat_sst_dask.analysis.science.slopes import SeasonalFit, linear_trend
from insat_sst_dask.core.variables import SST, VARIABLES
from tests.support.products import cloud_runs, dates

NAN = np.nan


def weather(random, shape, persistence):
    """Of unit variance, along the first axis."""
    shocks = random.normal(size=shape) * np.sqrt(1 - persistence**2)
    shocks[0] = random.normal(size=shape[1:])
    return lfilter([1], [1, -persistence], shocks, axis=0)


def trends(days, sst):
    return linear_trend(SeasonalFit(days).monthly_anomalies(sst))


def smooth_sea(years):
    return 301 + 2 * np.sin(2 * np.pi * years) + np.cos(4 * np.pi * years)


def monsoon_sea(years):
    """Straight lines between monthly values, with sharp turns."""
    monthly = 298.4, 298.5, 299.7, 301.6, 302.9, 302.0, 299.6, 298.7, 299.4, 300.7, 300.6, 299.3
    return np.interp(years, (np.arange(12) + 0.5) / 12, monthly, period=1)


@pytest.mark.parametrize("warming", [0, 0.6])
@pytest.mark.parametrize("span", [("2021-06-24", "2024-06-07"), ("2019-01-01", "2021-01-01")])
@pytest.mark.parametrize(("seasons", "most"), [(smooth_sea, 0.02), (monsoon_sea, 0.05)])
def test_no_pattern_of_gaps_turns_the_seasons_into_a_trend(span, warming, seasons, most):
    days, random = np.arange(*span, dtype="datetime64[D]"), np.random.default_rng(0)
    years, progress = days.astype(float) / 365.25, np.linspace(0, 1, days.size)
    sea = seasons(years)
    of_month = (days - days.astype("datetime64[M]")).astype(int)
    patterns = [
        np.zeros(days.size, bool),
        abs(of_month - 3 - 24 * progress) > 3,  # A clear week that comes later and later.
        # At first only each month's cold half is clear, and later only its warm half.
        np.sign(progress - 0.5) * np.gradient(sea) * (of_month - 15) < 0,
        *((years + progress / 12 + start) % 1 < 0.25 for start in (0, 0.25, 0.5, 0.75)),
        *(cloud_runs(random, days.size, 0.6, length) for length in (2, 5, 20) * 5),
    ]
    sea = (sea + warming * (years - years[0]) / 10).round(2)
    slope = trends(days, np.where(np.transpose(patterns), NAN, sea[:, None])).slope
    assert np.isfinite(slope[:2]).all()
    assert np.nanmax(abs(slope - warming)) < most


def test_weather_under_cloud_is_significant_about_once_in_twenty():
    days, random = np.arange("2015", "2023", dtype="datetime64[D]"), np.random.default_rng(1)
    sst = 300 + 0.5 * weather(random, (days.size, 600), 0.95)
    sst[np.transpose([cloud_runs(random, days.size, 0.6, 10) for _ in range(600)])] = NAN
    assert 0.03 < np.mean(trends(days, sst).p_value < 0.05) < 0.08


@pytest.mark.parametrize("cloud", ["random", "all but a drifting week"])
def test_the_weather_of_a_short_cloudy_record_is_not_taken_for_a_season(cloud):
    days, random = np.arange("2021", "2024", dtype="datetime64[D]"), np.random.default_rng(1)
    sst = 300 + 0.5 * weather(random, (days.size, 1000), 0.95)
    if cloud == "random":
        sst[np.transpose([cloud_runs(random, days.size, 0.6, 5) for _ in range(1000)])] = NAN
    else:
        of_month = (days - days.astype("datetime64[M]")).astype(int)
        sst[abs(of_month - np.linspace(3, 27, days.size)) > 3] = NAN
    found = trends(days, sst)
    stated = np.sqrt(np.nanmean(found.standard_error**2))
    assert stated == pytest.approx(np.nanstd(found.slope), rel=0.08)
    assert np.mean(found.p_value < 0.05) < 0.1


def test_a_month_needs_five_clear_days():
    days = np.arange("2020-01", "2020-03", dtype="datetime64[D]")
    sst = np.full((days.size, 1), 300.0)
    sst[5:31] = sst[35:] = NAN
    assert np.isfinite(SeasonalFit(days).monthly_anomalies(sst)).tolist() == [[True], [False]]


def test_the_threshold_and_the_mean_stay_true_beside_the_monsoons_gap():
    days, random = dates("2015-01-01", "2022-12-31"), np.random.default_rng(2)
    number = np.array([seasonal.day_of_year(day) for day in days])
    sst = 301 + 2 * np.sin(2 * np.pi * number / 366)[:, None] + random.normal(0, 0.4, (2922, 200))
    cloud = np.interp(number, [135, 160, 240, 265], [0.4, 1, 1, 0.4])
    cloudy = np.where(random.random(sst.shape) < cloud[:, None], NAN, sst)
    pools = seasonal.daily_pools(days, 11)
    clear, gappy = (
        seasonal.annual_cycle(VARIABLES[SST].pack(values), pools, [90], 31)[1]
        for values in (sst, cloudy)
    )
    beside = np.isfinite(gappy[2]).mean(1) > 0.5
    assert not beside[165:235].any() and beside[:150].all()
    mean, _, threshold = np.nanmean((gappy - clear)[:, beside], axis=2)
    assert abs(threshold - mean).max() < 0.04
    # The last clear day's pool holds only the five days before it, so it lags by 2.5 days.
    assert abs(mean).max() < 2.5 * 2 * (2 * np.pi / 366)


def test_rounding_never_moves_a_percentile_onto_an_sst():
    values = np.float32([300.0, 300.0002, 299.9997, 300.0024, NAN])
    seasonal.keep_off_sst_steps(values, 0.001)
    assert_allclose(values, [300, 300.001, 299.999, 300.0024, NAN], atol=2e-5, rtol=0)


def test_the_level_is_the_mean_of_the_clear_days_within_reach():
    series = np.full(600, NAN)
    series[[0, 100, 599]] = 1, 3, 8
    level = gaps.slow_level(series)
    assert level[[0, 8, 9, 91, 92, 191, 192, 507, 508]].tolist() == [1, 1, 2, 2, 3, 3, 4, 4, 8]


@pytest.mark.parametrize(("persistence", "noise"), [(0.9, 0.0), (0.95, 0.5), (0.7, 0.3)])
def test_the_weather_is_told_from_the_noise_through_cloud(persistence, noise):
    random, days = np.random.default_rng(3), 30000
    series = 2 * weather(random, (days,), persistence) + random.normal(0, 2 * noise, days)
    series[cloud_runs(random, days, 0.5, 3)] = NAN
    found, variance, noise_variance = gaps.fit_weather(series)
    assert 1 - found == pytest.approx(1 - persistence, rel=0.15)
    assert variance == pytest.approx(4, rel=0.1)
    assert noise_variance == pytest.approx(4 * noise**2, abs=0.15)


def test_a_smooth_series_has_no_noise_and_keeps_its_change_from_day_to_day():
    series = 0.1 * np.sin(2 * np.pi * np.arange(4000) / 40)
    persistence, variance, noise = gaps.fit_weather(series)
    assert (variance, noise) == pytest.approx((0.005, 0), abs=1e-9)
    assert persistence**1.5 == pytest.approx(np.cos(np.pi / 20 * np.arange(1, 3)).mean(), abs=1e-4)


def test_draws_follow_the_normal_distribution_given_the_clear_days():
    random = np.random.default_rng(4)
    series = np.float32(3 + weather(random, (500,), 0.9) + random.normal(0, 0.4, 500))
    hidden = np.r_[0:3, 100:110, 300, 497:500]
    series[hidden] = NAN
    clear, level = np.isfinite(series), gaps.slow_level(series)
    persistence, variance, noise = gaps.fit_weather(series - level)
    lags = abs(np.arange(500) - np.arange(500)[:, None])
    covariance = variance * persistence**lags + noise * np.eye(500)
    across = covariance[np.ix_(hidden, clear)]
    weights = across @ np.linalg.inv(covariance[np.ix_(clear, clear)])
    draws = gaps.impute(np.tile(series, (3, 1)), np.arange(3), 700)
    assert draws.shape == (700, 3, 500)
    draws = draws.reshape(-1, 500)
    assert_array_equal(draws[:, clear], np.tile(series[clear], (2100, 1)))
    expected = level[hidden] + weights @ (series - level)[clear]
    assert_allclose(draws[:, hidden].mean(0), expected, atol=0.07)
    expected = covariance[np.ix_(hidden, hidden)] - weights @ across.T
    assert_allclose(np.cov(draws[:, hidden].T), expected, atol=0.08)
    assert len(np.unique(draws[:, 105])) > 2000


@pytest.mark.parametrize("pattern", [[1.5], [1.5, NAN], [1.5, *[NAN] * 9]])
def test_a_steady_sea_is_filled_with_its_own_value(pattern):
    assert_allclose(gaps.impute(np.tile(pattern, (1, 30)), np.arange(1), 2), 1.5, atol=1e-4)


def figures(excess, first="2019-01-01", last="2020-12-31", threshold=302.0):
    """Of SST above a mean of 300 K, on (cell, day)."""
    normals = (np.broadcast_to(value, (len(excess), 366)) for value in (300.0, threshold))
    calendar = yearly.DayNumbers.of(dates(first, last))
    return yearly.estimate_years(300 + excess, *normals, calendar, np.arange(len(excess)))


def test_clear_years_worked_by_hand():
    excess = np.zeros((2, 731))
    excess[0, 362:368] = 3, 4.5, 3, 3, 6.5, 3
    excess[0, 10:15] = 2.5
    expected = [[2, 0], [8, 3], [365, 366], [2, 3], [4.5, 6.5], [23, 12.5]]
    assert_allclose(np.array(figures(excess))[..., 0], expected)
    none = [[0, 0], [0, 0], [365, 366], [0, 0], [NAN, NAN], [0, 0]]
    assert_allclose(np.array(figures(excess))[..., 1], none)


def test_days_that_cannot_be_judged_count_as_the_others_do():
    excess, threshold = np.zeros((1, 292)), np.full(366, 302.0)
    excess[0, 10:20], threshold[300:] = 3, 300
    found = figures(excess, "2019-03-15", "2019-12-31", threshold)
    assert_allclose(np.ravel(found), [365 / 226, 3650 / 226, 226, 1, 3, 10950 / 226])


def test_a_year_that_is_seen_too_little_is_withheld():
    excess = np.full((4, 365), NAN)
    excess[0, ::5] = excess[1, 5::5] = excess[2, :213] = excess[3, :212] = 0
    found = figures(excess, last="2019-12-31")
    assert found.observed_days.tolist() == [[73, 72, 213, 212]]
    for values in (found.events, found.heatwave_days, found.max_category):
        assert_array_equal(values, [[0, NAN, 0, NAN]])


@pytest.mark.parametrize(("share", "length"), [(0.5, 2), (0.7, 10)])
def test_a_stationary_sea_has_the_same_heatwaves_under_cloud(share, length):
    random, shape = np.random.default_rng(5), (731, 250)
    excess = (1.5 * weather(random, shape, 0.93) + random.normal(0, 0.4, shape)).T
    cloud = [cloud_runs(random, 731, share, length) for _ in excess]
    clear, cloudy = figures(excess), figures(np.where(cloud, NAN, excess))
    for name in set(yearly.YearlyFigures._fields) - {"observed_days"}:
        expected = pytest.approx(np.nanmean(getattr(clear, name)), rel=0.12)
        assert np.nanmean(getattr(cloudy, name)) == expected, name
