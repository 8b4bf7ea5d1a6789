"""The linear trend of SST anomalies, with an uncertainty that allows for their persistence."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from insat_sst_dask.core.types import Array
from insat_sst_dask.core.variables import ZERO_CELSIUS_K

MONTHS_IN_A_DECADE = 120
DAYS_IN_A_YEAR = 365.2422  # The seasons follow the sun, and not the calendar's leap days.
FEWEST_PAIRED_MONTHS = 24  # Our choice. A month is paired if another year has it too.
FEWEST_DAYS_IN_A_MONTH = 5  # Our choice.
# Chosen on simulated seas. So many harmonics follow a monsoon's sharp turns. Those of such a turn
# fall as 1 / k², so harmonic k is expected to be about HARMONIC_K / k².
HARMONICS, HARMONIC_K = 24, 0.5
# Keeps the fit solvable where a season is never seen, and is too small to change it elsewhere.
_RIDGE = 1e-9


class Trend(NamedTuple):
    slope: Array  # For each decade.
    standard_error: Array
    p_value: Array
    autocorrelation: Array
    months: Array


class SeasonalFit:
    """Takes the seasons out of daily SST, for the consecutive `days` (as datetime64)."""

    def __init__(self, days: Array) -> None:
        months = days.astype("datetime64[M]")
        _, self._starts, self._month = np.unique(months, return_index=True, return_inverse=True)
        years = (days - days[days.size // 2]).astype(float) / DAYS_IN_A_YEAR
        orders = np.arange(1, HARMONICS + 1)
        angles = 2 * np.pi * years[:, None] * orders
        self._stiffness = np.diag(np.r_[0, 0, orders**2, orders**2] / HARMONIC_K) ** 2
        self._terms = np.c_[years, np.ones(days.size), np.cos(angles), np.sin(angles)]
        self._upper = np.triu_indices(self._terms.shape[1])
        self._products = self._terms[:, self._upper[0]] * self._terms[:, self._upper[1]]

    def monthly_anomalies(self, sst: Array) -> Array:
        """From (day, cell) to (month, cell), with NaN for gaps. A cell's zero is arbitrary.

        A mean of the SST itself would depend on which days of the month were clear. So harmonics
        of the year are fitted to each cell's days, together with a slope, lest they absorb it.
        """
        is_clear = ~np.isnan(sst)
        days = np.add.reduceat(is_clear, self._starts, dtype=float)
        days[days < FEWEST_DAYS_IN_A_MONTH] = np.nan
        is_clear &= np.isfinite(days)[self._month]
        clear = is_clear.astype(float)
        values = np.where(is_clear, sst - ZERO_CELSIUS_K, 0)
        fit = self._fit(clear, values)
        total = np.add.reduceat(values - clear * (self._terms @ fit), self._starts)
        return np.asarray(total / days + fit[0] * np.arange(len(days))[:, None] / 12)

    def _fit(self, clear: Array, values: Array) -> Array:
        """The coefficients on (term, cell). `values` is zero where `clear` is.

        Under cloud, the high harmonics could take the weather for a season, and so bend the slope.
        A first fit therefore measures the weather, and the second damps what is weaker than it.
        """
        size, (rows, columns) = self._terms.shape[1], self._upper
        normal = np.empty((clear.shape[1], size, size))
        normal[:, rows, columns] = normal[:, columns, rows] = clear.T @ self._products
        normal += _RIDGE * np.eye(size)
        right = (values.T @ self._terms)[..., None]
        explained = (np.linalg.solve(normal, right) * right).sum((1, 2))
        weather = ((values**2).sum(0) - explained).clip(0) / (clear.sum(0) - size).clip(1)
        normal += weather[:, None, None] * self._stiffness
        return np.asarray(np.linalg.solve(normal, right)[..., 0].T)


def linear_trend(series: Array) -> Trend:
    """Of consecutive months on (time, cell), with NaN for gaps.

    Least squares fits one slope and a level for each calendar month together, so that uneven gaps
    cannot turn the season into a trend. With r the residuals' lag-1 autocorrelation (0 if
    negative), the n months count as n' = n (1 − r) / (1 + r). The slope's variance is multiplied
    by n / n', and the two-sided t-test has n' − 2 degrees of freedom.
    """
    values = np.array(series, float)
    time = np.where(np.isnan(values), np.nan, np.arange(len(values))[:, None] / MONTHS_IN_A_DECADE)
    levels = np.zeros(values.shape[1])
    with np.errstate(all="ignore"):
        for month in range(12):
            years = np.isfinite(values[month::12]).sum(0)
            levels += years > 1
            for array in (values[month::12], time[month::12]):
                array -= np.where(years > 1, np.nansum(array, 0) / years, np.nan)
        months, leverage = np.isfinite(values).sum(0), np.nansum(time**2, 0)
        slope = np.nansum(time * values, 0) / leverage
        residuals = values - slope * time
        persistence = _lag_one(residuals)
        effective = months * (1 - persistence.clip(0)) / (1 + persistence.clip(0))
        variance = np.nansum(residuals**2, 0) / (months - levels - 1) / leverage
        error = np.sqrt(variance * months / np.where(effective > 2, effective, np.nan))
        p_value = 2 * stdtr(effective - 2, -np.abs(slope / error))
    enough = months >= FEWEST_PAIRED_MONTHS
    fitted = (np.where(enough, v, np.nan) for v in (slope, error, p_value, persistence))
    return Trend._make((*fitted, months))


def _lag_one(residuals: Array) -> Array:
    """From the neighbouring months that both have a value; 0 if there are none."""
    products = residuals[1:] * residuals[:-1]
    covariance = np.nansum(products, 0) / np.isfinite(products).sum(0)
    variance = np.nansum(residuals**2, 0) / np.isfinite(residuals).sum(0)
    return np.asarray(np.nan_to_num(covariance / variance).clip(-1, 1))
