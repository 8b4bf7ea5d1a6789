"""Which pixels of a scene are clear sea: the cloud kernels in their order, on a strip of rows."""

from typing import NamedTuple

import numpy as np

from insat_sst_dask.core.angles import subsolar_point, upward
from insat_sst_dask.core.cache import read_only
from insat_sst_dask.core.recipe import CloudSettings, QualitySettings, Recipe
from insat_sst_dask.core.satellites import INFRARED
from insat_sst_dask.core.scene import (
    MASK_CLEAR,
    MASK_FILL,
    MASK_PROBABLY_CLEAR,
    TABLE_SIZE,
    VISIBLE_FILL,
    Scene,
)
from insat_sst_dask.core.types import Array
from insat_sst_dask.core.variables import Flag
from insat_sst_dask.retrieval.geometry import Geometry
from insat_sst_dask.retrieval.kernels import cloud, quality, spans, sunlight
from insat_sst_dask.retrieval.kernels.equation import NOT_CLEAR_SEA, Real

Fields = dict[str, Array]
# By Planck's law, 1 % of reflected sunlight adds about 1 K to a warm sea at 3.9 µm.
MIR_K_PER_ALBEDO_PERCENT = Real(1)


class Screened(NamedTuple):
    """Apart from the flags, the images hold values only within `clear`."""

    clear: Array  # Spans that hold every clear pixel.
    kelvin: Fields  # Each channel, uncorrected.
    flags: Array  # For land, day, fill and cloud.
    ceiling: Array  # The highest quality level that each pixel may get.
    cos_sun: Array | None  # Where the recipe needs the sun's height.
    most_excess_k: Array | None  # For L2B_CTP cells: see `cloud.flag_disagreement`.


def cloud_mask_source(scene: Scene) -> str:
    if "cloud_mask" in scene.bands:
        return "L2B_CMK"
    return "clear_fraction" if "clear_fraction" in scene.bands else "threshold_tests"


def sun_by_row(scene: Scene) -> Array:
    """The unit vector towards the sun when each row was scanned, as (y, 3)."""
    return upward(*subsolar_point(scene.scan_times)).T.astype(Real, order="C")


def flag_surface(
    where: Array, geometry: Geometry, rows: slice, sun: Array, settings: CloudSettings
) -> Array:
    min_cosine = Real(sunlight.UNIT_LENGTH * np.cos(np.radians(settings.day_solar_zenith_deg)))
    return cloud.flag_day(where, geometry.surface[rows], geometry.up[rows], sun[rows], min_cosine)


class Screen:
    """The tests of one recipe, set up for one scene. `channels` are those that its SST needs.

    Without `all_flags`, land is not looked at, and a pixel's tests end once it is cloudy. That
    finds the same clear pixels more quickly.
    """

    def __init__(
        self,
        scene: Scene,
        geometry: Geometry,
        recipe: Recipe,
        channels: frozenset[str],
        all_flags: bool,
    ) -> None:
        self._scene, self._geometry, self._recipe = scene, geometry, recipe
        self._channels, self._source = channels, cloud_mask_source(scene)
        self._all_flags = all_flags
        self._seen = spans.whole(scene.window.shape) if all_flags else geometry.near_sea
        self._sun, east = sun_by_row(scene), np.radians(scene.longitude)
        self._sun_below_satellite = self._sun[:, 0] * Real(np.cos(east))
        self._sun_below_satellite += self._sun[:, 1] * Real(np.sin(east))
        self._limits = _thresholds(recipe.cloud, scene.tables.get("vis"))
        self._edge = _edge(recipe.quality, scene)
        self._tables = {
            name: cloud.widened(scene.tables[name]) for name in INFRARED if name in scene.tables
        }
        self._albedo_table = None
        if recipe.cloud.tests_reflectance and "vis" in scene.bands and "vis" in scene.tables:
            self._albedo_table = cloud.widened(scene.tables["vis"])
            self._albedo_table[VISIBLE_FILL] = np.nan
            if recipe.cloud.excess_reflectance_percent:
                # The published day test is then left only for pixels with no visible count.
                self._limits = self._limits._replace(bright_count=np.uint16(2**16 - 1))

    def _read(self, rows: slice) -> tuple[Array, Fields, Array]:
        """The spans to look at, their temperatures, and the flags that the scene itself gives."""
        scene, settings = self._scene, self._recipe.cloud
        seen = spans.in_rows(self._seen, rows.start, rows.stop, rows.start)
        kelvin = {
            channel: self._temperature(seen, channel, rows)
            for channel in INFRARED
            if channel in scene.bands
        }
        flags = flag_surface(seen, self._geometry, rows, self._sun, settings)
        needed = kelvin if self._source == "threshold_tests" else self._channels
        _flag_fill(seen, [kelvin[channel] for channel in needed], flags)
        if self._source == "L2B_CMK":
            flags |= _mask_flags(settings).take(scene.bands["cloud_mask"][rows])
        elif self._source == "clear_fraction":
            self._test_cells(seen, rows, kelvin, flags)
        return seen, kelvin, flags

    def all_cloudy(self, rows: slice) -> Screened:
        """For a scene whose SST is not needed: it finds the sea that was seen, and tests none."""
        seen, kelvin, flags = self._read(rows)
        ceiling = self._geometry.ceiling[rows]
        return Screened(seen[:0], kelvin, flags | cloud.CLOUD, ceiling, None, None)

    def __call__(self, rows: slice) -> Screened:
        scene, geometry, settings = self._scene, self._geometry, self._recipe.cloud
        seen, kelvin, flags = self._read(rows)
        tested = seen
        if self._source == "threshold_tests":
            visible = scene.bands["vis"][rows] if "vis" in scene.bands else None
            _test_thresholds(seen, kelvin, visible, self._limits, flags)
            tested = self._undecided(tested, flags)
            sd_k, front_k = Real(settings.max_sd_k), Real(settings.front_k_per_pixel)
            cloud.flag_not_uniform(tested, _primary(kelvin), sd_k, front_k, flags)
        ceiling, cos_sun, most_excess_k = geometry.ceiling[rows], None, None
        if settings.tests_reflectance or self._recipe.equation.dark_solar_zenith_deg:
            tested = self._undecided(tested, flags)
            cos_sun = sunlight.sun_cosine(tested, geometry.up[rows], self._sun[rows])
            if self._source == "threshold_tests" and self._albedo_table is not None:
                ceiling = self._test_sunlight(seen, tested, rows, cos_sun, flags)
            elif self._source == "clear_fraction" and settings.cell_excess_k:
                secant, below = geometry.secant_minus_one[rows], self._sun_below_satellite[rows]
                glint = sunlight.glint(tested, cos_sun, secant, below)
                most_excess_k = Real(settings.cell_excess_k) + MIR_K_PER_ALBEDO_PERCENT * glint
        clear = spans.without(tested, flags, NOT_CLEAR_SEA)
        if self._edge:
            ceiling = quality.lower_beside_cloud(
                clear, ceiling, _primary(kelvin), flags, self._edge
            )
        return Screened(clear, kelvin, flags, ceiling, cos_sun, most_excess_k)

    def _undecided(self, tested: Array, flags: Array) -> Array:
        """The spans that the next test must look at."""
        return tested if self._all_flags else spans.without(tested, flags, NOT_CLEAR_SEA)

    def _temperature(self, seen: Array, channel: str, rows: slice) -> Array:
        band = self._scene.bands[channel][rows]
        if band.dtype == np.uint16:
            return cloud.look_up(seen, read_only(band), self._tables[channel])
        return band.copy()

    def _test_cells(self, seen: Array, rows: slice, kelvin: Fields, flags: Array) -> None:
        settings, fraction = self._recipe.cloud, self._scene.bands["clear_fraction"][rows]
        _flag_fill(seen, [fraction.copy()], flags)
        flags[fraction <= settings.min_clear_fraction] |= cloud.CLOUD
        if settings.retest_cells:
            limits = self._limits._replace(day_mir_k=Real(-np.inf))
            _test_thresholds(seen, kelvin, None, limits, flags)

    def _test_sunlight(
        self, seen: Array, tested: Array, rows: slice, cos_sun: Array, flags: Array
    ) -> Array:
        """Flags cloud in the visible band, and gives the ceiling, lowered in sun glint."""
        settings, geometry = self._recipe.cloud, self._geometry
        lit = spans.above(tested, cos_sun, Real(0))
        if not len(lit):
            return geometry.ceiling[rows]
        assert self._albedo_table is not None
        ceiling = geometry.ceiling[rows].copy()
        albedo = cloud.look_up(seen, read_only(self._scene.bands["vis"][rows]), self._albedo_table)
        if settings.cumulus_reflectance_percent:
            excess = Real(settings.cumulus_reflectance_percent)
            sunlight.flag_cumulus(lit, albedo, cos_sun, excess, flags)
        if settings.excess_reflectance_percent:
            limits = sunlight.Brightness(
                Real(settings.excess_reflectance_percent),
                np.uint8(self._recipe.quality.glint_level),
            )
            secant, below = geometry.secant_minus_one[rows], self._sun_below_satellite[rows]
            sunlight.flag_bright(lit, albedo, cos_sun, secant, below, limits, flags, ceiling)
        return read_only(ceiling)


def _flag_fill(seen: Array, images: list[Array], flags: Array) -> None:
    first, second, third = (images * 3)[:3]
    cloud.flag_fill(seen, first, second, third, flags)


def _thresholds(settings: CloudSettings, albedo: Array | None) -> cloud.Thresholds:
    bright_count = settings.day_visible_count
    if albedo is not None:  # Albedo rises with the count, so its threshold is a count too.
        brighter = np.flatnonzero(albedo[1:] > settings.day_albedo_percent)
        bright_count = min(bright_count, int(brighter[0]) if brighter.size else TABLE_SIZE)
    return cloud.Thresholds(
        cold_k=Real(settings.cold_k),
        min_split_k=Real(settings.min_split_k),
        max_split_k=Real(settings.max_split_k),
        day_mir_k=Real(settings.day_mir_k),
        bright_count=np.uint16(bright_count),
        night_mir_k=Real(settings.night_mir_k),
        dry_allowance_k=Real(settings.dry_allowance_k),
        moist_split_k=Real(settings.moist_split_k),
        dryness_per_k=Real(1 / (settings.moist_split_k - settings.dry_split_k)),
    )


def _edge(settings: QualitySettings, scene: Scene) -> quality.Edge | None:
    if settings.cloud_edge_level == quality.BEST_LEVEL and not settings.cloud_edge_drop_k:
        return None
    # Between L2B_CTP's cells, 55 km apart, the sea itself differs by more.
    drop_k = 0 if "clear_fraction" in scene.bands else settings.cloud_edge_drop_k
    cooled = min(settings.cloud_edge_level, settings.doubtful_cold_level)
    return quality.Edge(
        np.uint8(settings.cloud_edge_level), Real(drop_k or np.inf), np.uint8(cooled)
    )


def _primary(kelvin: Fields) -> Array:
    """TIR1, or the next channel where that is lost."""
    return next(kelvin[channel] for channel in INFRARED if channel in kelvin)


def _test_thresholds(
    seen: Array, kelvin: Fields, visible: Array | None, limits: cloud.Thresholds, flags: Array
) -> None:
    """Without TIR1, the differences go untested."""
    primary = _primary(kelvin)
    t2, t3 = (
        kelvin[channel] if {"tir1", channel} <= kelvin.keys() else np.full_like(primary, np.nan)
        for channel in ("tir2", "mir")
    )
    if visible is None:
        visible = np.full(flags.shape, VISIBLE_FILL, np.uint16)
    cloud.flag_cloud(seen, primary, t2, t3, read_only(visible), limits, flags)


def _mask_flags(settings: CloudSettings) -> Array:
    """The flag for each value of L2B_CMK."""
    flags = np.full(256, Flag.CLOUD, np.uint16)
    flags[MASK_CLEAR], flags[MASK_FILL] = 0, Flag.NO_DATA
    if settings.keep_probably_clear:
        flags[MASK_PROBABLY_CLEAR] = 0
    return flags
