"""One scene, from counts to checked SST: the kernels in their order."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from insat_sst_dask.core.recipe import CompositeSettings, Recipe
from insat_sst_dask.core.satellites import INFRARED
from insat_sst_dask.core.scene import Scene
from insat_sst_dask.core.types import Array
from insat_sst_dask.core.variables import SST, SST_STEP_K, VARIABLES, Flag
from insat_sst_dask.retrieval.geometry import Geometry
from insat_sst_dask.retrieval.kernels import cloud, equation, quality, spans, sunlight
from insat_sst_dask.retrieval.kernels.equation import Polynomial, Reach, Real, Terms
from insat_sst_dask.retrieval.screening import Fields, Screen, Screened

# How far a pixel's result reaches: its average takes neighbours, whose cloud tests take theirs.
HALO, HALO_OF_3X3_TESTS = 1 + sunlight.CUMULUS_REACH, 2
# A strip's arrays stay in the processor's largest cache from one kernel to the next.
STRIP_PIXELS = 400_000
FEWEST_STRIP_ROWS = 16
NO_BIAS = Polynomial(Real(0), Real(0), Real(0))
# Our choices. The night's regression takes over within this angle, so that it leaves no seam.
TWILIGHT_DEG = 5
# The SD of TIR1 over an L2B_CTP cell that noise and the sea itself explain.
CLEAR_CELL_SD_K = 0.2
# How far apart pixels are sampled: for a survey, and for the departure from the climatology.
SAMPLE_STEP_DEG, DEPARTURE_STEP_DEG = 0.25, 0.5


class Background(NamedTuple):
    """What one day's ancillary data say about each pixel."""

    climatology: Array
    first_guess: Array
    limits: Array  # See `quality.sst_limits`.
    water_vapour: Array | None = None
    forecast: Array | None = None  # For 1D-Var.
    bias: Array | None = None  # From a calibration.


@dataclass(frozen=True)
class Method:
    """How this scene is retrieved."""

    recipe: Recipe
    by_day: Sequence[tuple[Terms, Reach]]
    by_night: Sequence[tuple[Terms, Reach]] | None  # None where the day's regression serves.
    channels: frozenset[str]  # That the regressions use.
    zenith_bias: Mapping[str, Polynomial]
    slot_bias_k: float
    day_bias_k: float
    best_level: int
    best_level_by_day: int
    conditions: Flag
    keep_predictors: bool
    only_for: CompositeSettings | None  # See `Retriever`.
    # From the day's survey, for each pixel.
    tie: Array | None = None
    adjustment: Array | None = None

    @property
    def needs_sst(self) -> bool:
        """A composite takes nothing from satellite midnight, not even to check other slots."""
        if self.only_for is None or not self.conditions & Flag.SATELLITE_MIDNIGHT:
            return True
        return self.best_level >= self.only_for.min_quality


class Strip(NamedTuple):
    """Some rows of a scene, screened for cloud, with the SST that each regression gives.

    Apart from the flags, its images hold values only within `spans`.
    """

    rows: slice  # Of the scene. The first and last few are only there as neighbours.
    inner: slice  # The other rows, counted within the strip.
    spans: Array  # They hold every clear pixel of the inner rows.
    clear: Fields  # Each channel as the regressions take it.
    flags: Array
    ceiling: Array
    darkness: Array  # The share of the night's regression.
    by_day: Array
    by_night: Array
    most_excess_k: Array | None


class Samples(NamedTuple):
    """Some clear pixels of a scene."""

    rows: Array
    columns: Array
    darkness: Array
    by_day: Array
    by_night: Array
    most_excess_k: Array


def retrieve_pixels(
    scene: Scene, geometry: Geometry, background: Background, method: Method
) -> tuple[Fields, Array]:
    """The packed SST, its quality level and its flags, and on request the equation's inputs.

    Also gives a sample of the clear pixels' departures from the climatology. It is taken before
    the checks, which would hide a large bias.
    """
    shape, names = scene.window.shape, (SST, "quality_level", "l2p_flags")
    fields = {name: np.empty(shape, VARIABLES[name].dtype) for name in names}
    doubtful_level = np.uint8(method.recipe.quality.doubtful_cold_level)
    levels = quality.Levels(np.uint8(method.best_level), doubtful_level)
    departures = []
    # A composite needs flags only where there is an SST.
    for strip in _strips(scene, geometry, background, method, all_flags=method.only_for is None):
        rows, sst, ceiling = strip.rows, _joined(strip, method), strip.ceiling
        if method.best_level_by_day < method.best_level:
            lowered = np.minimum(ceiling, np.uint8(method.best_level_by_day))
            ceiling = np.where(strip.darkness < 1, lowered, ceiling)
        results = [fields[name][rows] for name in names]
        inner = (image[strip.inner] for image in results)
        quality.reject_all(strip.flags[strip.inner], np.uint16(method.conditions), *inner)
        quality.grade(strip.spans, sst, background.limits[rows], ceiling, levels, *results)
        sampled = _sampled(scene, strip, DEPARTURE_STEP_DEG)
        departure = sst[sampled] - background.climatology[rows][sampled]
        if method.adjustment is not None:
            departure -= method.adjustment[rows][sampled] * Real(SST_STEP_K)
        departures.append(departure)
        for channel in strip.clear if method.keep_predictors else ():
            predictor = fields.setdefault(channel, np.empty(shape, Real))
            predictor[rows][strip.inner] = strip.clear[channel][strip.inner]
    return fields, np.concatenate(departures)


def _joined(strip: Strip, method: Method) -> Array:
    """One SST from the day's and the night's. Where those disagree, it flags cloud."""
    where, by_day, darkness = strip.spans, strip.by_day, strip.darkness
    if method.tie is not None:
        by_day = equation.add_tie(where, by_day, method.tie[strip.rows])
    by_night = by_day if method.by_night is None else strip.by_night
    if by_night is by_day and not method.day_bias_k:
        return by_day
    # Around satellite midnight the channels' calibrations part, which is no sign of cloud.
    if method.tie is not None and not method.conditions & Flag.SATELLITE_MIDNIGHT:
        shortfall_k = Real(method.recipe.cloud.night_shortfall_k or np.inf)
        cloud.flag_disagreement(
            where, by_day, by_night, darkness, shortfall_k, strip.most_excess_k, strip.flags
        )
    day_bias = Real(method.day_bias_k)
    return equation.blend_through_twilight(where, by_day, by_night, darkness, day_bias)


def sample_pixels(
    scene: Scene, geometry: Geometry, background: Background, method: Method
) -> Samples:
    found = []
    for strip in _strips(scene, geometry, background, method, all_flags=False):
        rows, columns = sampled = _sampled(scene, strip, SAMPLE_STEP_DEG)
        most_excess_k = np.full(rows.shape, np.inf, Real)
        if strip.most_excess_k is not None:
            most_excess_k = strip.most_excess_k[sampled]
        values = (image[sampled] for image in (strip.darkness, strip.by_day, strip.by_night))
        found.append([rows + strip.rows.start, columns, *values, most_excess_k])
    return Samples(*map(np.concatenate, zip(*found, strict=True)))


def _sampled(scene: Scene, strip: Strip, step_deg: float) -> tuple[Array, Array]:
    """The strip's rows and columns of well clear pixels, on a lattice that is fixed on the grid."""
    step = math.ceil(step_deg / scene.grid.step_deg)
    top = strip.inner.start + -(scene.window.top + strip.rows.start + strip.inner.start) % step
    left = -scene.window.left % step
    lattice = slice(top, strip.inner.stop, step), slice(left, None, step)
    is_clear = (strip.flags[lattice] & equation.NOT_CLEAR_SEA) == 0
    rows, columns = np.nonzero(is_clear & (strip.ceiling[lattice] >= quality.ACCEPTABLE_LEVEL))
    return top + step * rows, left + step * columns


def _strips(
    scene: Scene, geometry: Geometry, background: Background, method: Method, *, all_flags: bool
) -> Iterator[Strip]:
    height, width = scene.window.shape
    screen = Screen(scene, geometry, method.recipe, method.channels, all_flags)
    strip_rows = max(STRIP_PIXELS // width, FEWEST_STRIP_ROWS)
    halo = HALO if method.recipe.cloud.cumulus_reflectance_percent else HALO_OF_3X3_TESTS
    for top in range(0, height, strip_rows):
        bottom = min(top + strip_rows, height)
        rows = slice(max(top - halo, 0), min(bottom + halo, height))
        inner = slice(top - rows.start, bottom - rows.start)
        screened = screen(rows) if method.needs_sst else screen.all_cloudy(rows)
        where = spans.in_rows(screened.clear, inner.start, inner.stop, 0)
        clear = _clear_temperatures(scene, rows, where, screened, geometry, method)
        darkness, most_excess_k = _darkness(where, screened, method.recipe), screened.most_excess_k
        inputs = rows, where, clear, geometry, background, method
        by_day = by_night = _regressed(method.by_day, *inputs)
        if method.by_night is not None and (
            most_excess_k is not None or len(spans.above(where, darkness, Real(0)))
        ):
            by_night = _regressed(method.by_night, *inputs)
        yield Strip(
            rows,
            inner,
            where,
            clear,
            screened.flags,
            screened.ceiling,
            darkness,
            by_day,
            by_night,
            most_excess_k,
        )


def _twilight(recipe: Recipe) -> tuple[Real, Real]:
    """The cosines of the solar zenith angles between which the night's regression takes over."""
    dusk_deg = recipe.equation.dark_solar_zenith_deg
    dusk, night = np.cos(np.radians([dusk_deg, dusk_deg + TWILIGHT_DEG]))
    return Real(dusk), Real(night)


def darkness_at(solar_zenith_deg: Array, recipe: Recipe) -> Array:
    """The share of the night's regression."""
    if not recipe.equation.dark_solar_zenith_deg:
        return np.asarray(solar_zenith_deg >= recipe.cloud.day_solar_zenith_deg, Real)
    cos_sun = np.cos(np.radians(solar_zenith_deg), dtype=Real)
    return sunlight.darkness(spans.whole(cos_sun.shape), cos_sun, *_twilight(recipe))


def _darkness(where: Array, screened: Screened, recipe: Recipe) -> Array:
    if screened.cos_sun is None or not recipe.equation.dark_solar_zenith_deg:
        return sunlight.darkness_by_flag(where, screened.flags)
    return sunlight.darkness(where, screened.cos_sun, *_twilight(recipe))


def _clear_temperatures(
    scene: Scene, rows: slice, where: Array, screened: Screened, geometry: Geometry, method: Method
) -> Fields:
    # An L2B_CTP cell is a mean of clear pixels already.
    averaged = method.recipe.equation.average_3x3 and "clear_fraction" not in scene.bands
    correct = equation.average_clear if averaged else equation.clear_corrected
    # A matchup takes the channels as they are, whether or not its own pixel is clear.
    wanted = spans.whole(screened.flags.shape) if method.keep_predictors else where
    clear, per_sd = {}, method.recipe.channels.residual_cloud
    for channel in screened.kelvin if method.keep_predictors else method.channels:
        kelvin, bias = screened.kelvin[channel], method.zenith_bias.get(channel, NO_BIAS)
        if per_sd and "tir1_sd" in scene.bands:
            # The cloud that is left among a cell's clear pixels both cools it and makes it uneven.
            unevenness = np.nan_to_num(scene.bands["tir1_sd"][rows] - Real(CLEAR_CELL_SD_K))
            kelvin = kelvin + Real(per_sd) * unevenness
        clear[channel] = correct(wanted, kelvin, geometry.zenith_deg[rows], bias, screened.flags)
    return clear


def _regressed(
    table: Sequence[tuple[Terms, Reach]],
    rows: slice,
    where: Array,
    clear: Fields,
    geometry: Geometry,
    background: Background,
    method: Method,
) -> Array:
    """The SST by one regression or zenith table, less a calibration's bias."""
    # Any finite array serves for an input whose coefficients are zero.
    unused = clear[min(method.channels)]
    sst, bias = np.empty(unused.shape, Real), background.bias
    equation.less_bias(where, sst, Real(method.slot_bias_k), None if bias is None else bias[rows])
    t1, t2, t3 = (clear[channel] if channel in method.channels else unused for channel in INFRARED)
    vapour = unused if background.water_vapour is None else background.water_vapour[rows]
    zenith, secant = geometry.zenith_deg[rows], geometry.secant_minus_one[rows]
    for terms, reach in table:
        guess = background.first_guess[rows]
        equation.add_regression(where, terms, reach, t1, t2, t3, zenith, secant, guess, vapour, sst)
    return sst
