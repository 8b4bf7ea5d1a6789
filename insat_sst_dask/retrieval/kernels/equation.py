"""Kernels that turn clear pixels' brightness temperatures into SST."""

from typing import NamedTuple

import numpy as np

from insat_sst_dask.core.cache import inlined, kernel
from insat_sst_dask.core.types import Array
from insat_sst_dask.core.variables import Flag

Real = np.float32
ZERO, ONE = Real(0), Real(1)
NOT_CLEAR_SEA = np.uint16(Flag.LAND | Flag.NO_DATA | Flag.CLOUD | Flag.NOT_UNIFORM)


class Polynomial(NamedTuple):
    a: Real
    b: Real
    c: Real


class Terms(NamedTuple):
    """A regression's coefficients. Every form is this one, with some of them zero."""

    one: Real = ZERO
    t1: Real = ZERO
    t2: Real = ZERO
    t3: Real = ZERO
    s: Real = ZERO
    d: Real = ZERO
    d2: Real = ZERO
    tsfc_d: Real = ZERO
    s_d: Real = ZERO
    w: Real = ZERO
    t31: Real = ZERO
    s_t31: Real = ZERO


class Reach(NamedTuple):
    """Where a regression of a zenith table applies: its weight falls to zero at its neighbours."""

    zenith_deg: Real = ZERO
    fall_below_per_deg: Real = ZERO
    fall_above_per_deg: Real = ZERO


@inlined
def zenith_bias(zenith_deg: Real, bias: Polynomial) -> Real:
    return (bias.a * zenith_deg + bias.b) * zenith_deg + bias.c


@inlined
def if_clear(kelvin: Real, zenith_deg: Real, bias: Polynomial, flags: np.uint16) -> Real:
    """Observed minus the zenith bias for clear sea, and zero elsewhere."""
    value = kelvin - zenith_bias(zenith_deg, bias)
    return ZERO if flags & NOT_CLEAR_SEA else value


@kernel
def clear_corrected(
    spans: Array, kelvin: Array, zenith_deg: Array, bias: Polynomial, flags: Array
) -> Array:
    """Each pixel alone, for a recipe that does not average."""
    corrected = np.empty(flags.shape, Real)
    for y, left, right in spans:
        for x in range(left, right):
            corrected[y, x] = if_clear(kelvin[y, x], zenith_deg[y, x], bias, flags[y, x])
    return corrected


@kernel
def average_clear(
    spans: Array, kelvin: Array, zenith_deg: Array, bias: Polynomial, flags: Array
) -> Array:
    """The mean of the corrected clear pixels in each 3×3 window. The others add nothing."""
    height, width = kelvin.shape
    mean = np.empty((height, width), Real)
    total, number = np.zeros(width + 2, Real), np.zeros(width + 2, Real)
    for y, left, right in spans:
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        for x in range(np.uint32(max(left - 1, 0)), np.uint32(min(right + 1, width))):
            a = if_clear(kelvin[up, x], zenith_deg[up, x], bias, flags[up, x])
            b = if_clear(kelvin[y, x], zenith_deg[y, x], bias, flags[y, x])
            c = if_clear(kelvin[down, x], zenith_deg[down, x], bias, flags[down, x])
            a, c = a if y > 0 else ZERO, c if y < height - 1 else ZERO
            total[x + 1] = a + b + c
            number[x + 1] = min(a, ONE) + min(b, ONE) + min(c, ONE)
        for x in range(left, right):
            clear = number[x] + number[x + 1] + number[x + 2]
            mean[y, x] = (total[x] + total[x + 1] + total[x + 2]) / max(clear, ONE)
    return mean


@inlined
def regression(k: Terms, t1: Real, t2: Real, t3: Real, s: Real, tsfc: Real, w: Real) -> Real:
    d = t1 - t2
    moisture = (k.d + k.d2 * d + k.tsfc_d * tsfc + k.s_d * s) * d
    windows = (k.t31 + k.s_t31 * s) * (t3 - t1)
    return k.one + k.t1 * t1 + k.t2 * t2 + k.t3 * t3 + k.s * s + k.w * w + moisture + windows


@inlined
def weight(reach: Reach, zenith_deg: Real) -> Real:
    beyond = zenith_deg - reach.zenith_deg
    fall = max(beyond * reach.fall_above_per_deg, -beyond * reach.fall_below_per_deg)
    return max(ONE - fall, ZERO)


@kernel
def less_bias(spans: Array, sst: Array, slot_bias: Real, bias: Array | None) -> None:
    """Start `sst` at minus a calibration's bias, for the regressions to add to."""
    for y, left, right in spans:
        for x in range(left, right):
            sst[y, x] = -slot_bias if bias is None else -slot_bias - bias[y, x]


@kernel
def add_tie(spans: Array, by_day: Array, tie: Array) -> Array:
    tied = np.empty(by_day.shape, Real)
    for y, left, right in spans:
        for x in range(left, right):
            tied[y, x] = by_day[y, x] + tie[y, x]
    return tied


@kernel
def add_regression(
    spans: Array,
    terms: Terms,
    reach: Reach,
    t1: Array,
    t2: Array,
    t3: Array,
    zenith_deg: Array,
    secant_minus_one: Array,
    first_guess: Array,
    water_vapour: Array,
    sst: Array,
) -> None:
    """Add one regression's share to `sst`. The shares of a table's regressions sum to one."""
    for y, left, right in spans:
        for x in range(left, right):
            s, tsfc, w = secant_minus_one[y, x], first_guess[y, x], water_vapour[y, x]
            value = regression(terms, t1[y, x], t2[y, x], t3[y, x], s, tsfc, w)
            sst[y, x] += weight(reach, zenith_deg[y, x]) * value


@kernel
def blend_through_twilight(
    spans: Array, by_day: Array, by_night: Array, darkness: Array, day_bias: Real
) -> Array:
    """The day's SST less its bias, the night's SST, or in twilight a share of each."""
    sst = np.empty(darkness.shape, Real)
    for y, left, right in spans:
        for x in range(left, right):
            day, night, share = by_day[y, x] - day_bias, by_night[y, x], darkness[y, x]
            twilight = day + share * (night - day)
            sst[y, x] = day if share <= ZERO else (night if share >= ONE else twilight)
    return sst
