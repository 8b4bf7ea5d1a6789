"""A recipe with everything that it names: turns scenes into SST, for a job and a notebook alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from typing import Any

import numpy as np

from insat_sst_dask.core.angles import hours_from_midnight, local_solar_hour
from insat_sst_dask.core.locations import Place
from insat_sst_dask.core.recipe import CompositeSettings, Recipe
from insat_sst_dask.core.satellites import INFRARED, SATELLITES
from insat_sst_dask.core.scene import READY_SST_KINDS, Scene
from insat_sst_dask.core.types import Array
from insat_sst_dask.core.variables import ADJUSTMENT, SST, VARIABLES, Flag
from insat_sst_dask.retrieval import chain, isro, regressions
from insat_sst_dask.retrieval.ancillaries import Ancillaries, background
from insat_sst_dask.retrieval.chain import Background, Method
from insat_sst_dask.retrieval.channels import ChannelCorrections
from insat_sst_dask.retrieval.earlier_default import suited
from insat_sst_dask.retrieval.equations import Equations
from insat_sst_dask.retrieval.geometry import Geometry, pixel_geometry
from insat_sst_dask.retrieval.kernels import quality
from insat_sst_dask.retrieval.regressions import Table
from insat_sst_dask.retrieval.result import Retrieval
from insat_sst_dask.retrieval.screening import Fields, cloud_mask_source
from insat_sst_dask.retrieval.survey import Observations, Survey, middle_of_the_scan

# ISRO's error budget, for 0.1 K of noise in both split-window channels.
PUBLISHED_SD_K = 0.7
SCENE_VARIABLES = (SST, "quality_level", "l2p_flags", "sses_bias", "sses_standard_deviation")
ANALYSIS_VARIABLES = ("sst_regression", "analysis_error", "sensitivity")
WORST_USABLE_LEVEL = 2
NO_NIGHT = "no clear night to tie the day to"
NO_CELL_SD = "residual cloud not corrected, for lack of STDV_TIR1"


@dataclass(frozen=True)
class Retriever:
    recipe: Recipe
    equations: Equations
    corrections: ChannelCorrections
    ancillaries: Ancillaries
    # Adds float32 fields: each channel as the equation sees it, first_guess, and where the recipe
    # has them forecast, water_vapour and calibration_bias.
    keep_predictors: bool = False
    # The composite that alone will use the results, if so. Leaving out what it ignores is quicker.
    only_for: CompositeSettings | None = None

    @classmethod
    def build(
        cls,
        recipe: Recipe,
        climatology: Place | None = None,
        calibration: Place | None = None,
        made_with: Mapping[str, Any] | None = None,
    ) -> "Retriever":
        """`made_with` is the provenance of the product to update, if there is one."""
        ancillaries = Ancillaries.open(recipe, climatology, calibration)
        fitted_with = ancillaries.calibration.provenance if ancillaries.calibration else None
        used = suited(recipe, [made for made in (made_with, fitted_with) if made])
        return cls(used, Equations.load(used), ChannelCorrections.load(used.channels), ancillaries)

    def near(self, day: date) -> "Retriever":
        """Enough for one day and the slots beside it, and so small enough to send with a task."""
        ancillaries = self.ancillaries.near(day, self.recipe.forecast.max_gap_days + 1)
        return replace(self, ancillaries=ancillaries, corrections=self.corrections.near(day))

    def variables(self, *, is_isro: bool) -> tuple[str, ...]:
        names: tuple[str, ...] = SCENE_VARIABLES
        if self.recipe.analysis.enabled and not is_isro:
            names += ANALYSIS_VARIABLES
        if self.recipe.composite.stands_for == "pre-dawn" and not is_isro:
            names += (ADJUSTMENT,)
        return names

    def require(self, satellite: str) -> None:
        """Raise, saying what to do, if the recipe has no coefficients for `satellite`."""
        self.equations.usual(satellite)
        self.equations.polynomials(satellite)

    def channel_fault(self, scene: Scene) -> str | None:
        """The part of `fault` that needs no ancillary data."""
        if scene.kind in READY_SST_KINDS:
            return None
        if not self.recipe.channels.allow_lost and (lost := self._lost(scene)):
            causes = "; ".join(scene.lost[channel] for channel in lost)
            return f"{causes} (see the recipe key channels.allow_lost)"
        return self.corrections.fault(scene)

    def fault(self, scene: Scene) -> str | None:
        """Why this recipe cannot use a scene, if it cannot."""
        cause = self.channel_fault(scene)
        if cause or scene.kind in READY_SST_KINDS:
            return cause
        if not any(self._tables(scene)):
            cause = "; ".join(scene.lost.values()) or "there is no water vapour for its day"
            return f"{cause}, and no equation.fallback serves"
        return None

    def _lost(self, scene: Scene) -> list[str]:
        """The channels that the recipe would use, and the scene lacks."""
        day, night = self.equations.usual(scene.satellite)
        # The day's regression, once tied, also serves a night that has no MIR.
        needed = regressions.inputs(day if self._is_tied else day + night)
        if scene.kind != "L2B_CTP" and "cloud_mask" not in scene.bands:
            needed |= set(INFRARED)
            if (
                "vis" in scene.lost
                and scene.sunlit_rows(self.recipe.cloud.day_solar_zenith_deg).stop
            ):
                needed.add("vis")
        return [channel for channel in scene.lost if channel in needed]

    def _available(self, scene: Scene) -> set[str]:
        available = set(INFRARED) - scene.lost.keys()
        if self.equations.needs_vapour and self._background(scene).water_vapour is not None:
            available.add(regressions.WATER_VAPOUR)
        return available

    def _background(self, scene: Scene) -> Background:
        day = scene.slot.date()
        return background(
            self.ancillaries.near(day, self.recipe.forecast.max_gap_days),
            self.recipe,
            scene.satellite,
            scene.longitude,
            scene.grid,
            scene.window,
            day,
            self.equations.needs_vapour,
        )

    def is_surveyed(self, satellite: str, slot: datetime) -> bool:
        """Whether a slot is far enough from satellite midnight to be worth reading for a survey."""
        return not self._is_near_midnight(slot, SATELLITES[satellite].longitude)

    def _is_near_midnight(self, slot: datetime, longitude: float) -> bool:
        levels, hours = self.recipe.quality, hours_from_midnight(np.datetime64(slot), longitude)
        return bool(-levels.hours_before_midnight < hours < levels.hours_after_midnight)

    def observe(self, scene: Scene) -> Observations | None:
        """What a scene with no `fault` adds to its day's survey, if it is fit to add anything."""
        if scene.kind in READY_SST_KINDS:
            return None
        today = self._background(scene)
        method = self._method(scene, today)
        if method.conditions & (Flag.CHANNEL_LOST | Flag.SATELLITE_MIDNIGHT):
            return None
        found = chain.sample_pixels(
            self.corrections.apply(scene), self._geometry(scene), today, method
        )
        rows, columns = found.rows, found.columns
        lat, lon = scene.grid.lat_lon()[:, scene.window.top + rows, scene.window.left + columns]
        return Observations(
            lat,
            lon,
            local_solar_hour(middle_of_the_scan(scene), lon),
            found.darkness,
            found.by_day,
            found.by_night,
            np.full(rows.shape, method.day_bias_k, np.float32),
            found.most_excess_k,
            today.climatology[rows, columns],
        )

    def _geometry(self, scene: Scene) -> Geometry:
        return pixel_geometry(scene.grid, scene.window, scene.longitude, self.recipe.quality)

    def retrieve(self, scene: Scene, survey: Survey | None = None) -> Retrieval:
        """A scene with no `fault`, given the survey of its day if the recipe needs one.

        `compare_slots` then checks it against its neighbours.
        """
        place = scene.satellite, scene.longitude, scene.slot, scene.kind, scene.grid, scene.window
        result = partial(Retrieval, *place, scene.scan_times, simulated=scene.simulated)
        errors: dict[str, Array | float] = {
            "sses_bias": 0.0,
            "sses_standard_deviation": PUBLISHED_SD_K,
        }
        if scene.kind in READY_SST_KINDS:
            fields = isro.adopt(scene, self._geometry(scene), self.recipe)
            return result(fields, _level_tables(errors), cloud_mask_source="isro_sst")
        today, survey = self._background(scene), survey or Survey()
        method = self._with_survey(self._method(scene, today), scene, today, survey)
        corrected = self.corrections.apply(scene)
        fields, departures = chain.retrieve_pixels(corrected, self._geometry(scene), today, method)
        if method.adjustment is not None:
            fields[ADJUSTMENT] = method.adjustment
        errors |= self._calibrated_errors(scene) | self._analyse(fields, today)
        if self.keep_predictors:
            fields |= _predictors(today, method)
        remarks = set()
        if self.recipe.needs_survey and not survey.has_night:
            remarks.add(NO_NIGHT)
        is_cells = scene.kind == "L2B_CTP"
        if self.recipe.channels.residual_cloud and is_cells and "tir1_sd" not in scene.bands:
            remarks.add(NO_CELL_SD)
        return result(
            fields,
            _level_tables(errors),
            method.conditions,
            cloud_mask_source(scene),
            departures=departures[np.isfinite(departures)],
            remarks=frozenset(remarks),
        )

    def _tables(self, scene: Scene) -> tuple[Table, Table]:
        """The regressions by day and by night that the scene's channels allow."""
        day, night = self.equations.possible(scene.satellite, self._available(scene))
        usual_day, usual_night = self.equations.usual(scene.satellite)
        if self._is_tied and day == usual_day and night != usual_night:
            return day, day
        return day, night

    def _method(self, scene: Scene, today: Background) -> Method:
        levels, usual = self.recipe.quality, self.equations.usual(scene.satellite)
        day, night = self._tables(scene)
        conditions, best_level, best_level_by_day = Flag(0), 5, 5
        lacks_only_mir = self._is_tied and night != usual[1] and day == night == usual[0]
        if self._lost(scene) or (day, night) != usual:
            conditions = Flag.CHANNEL_LOST
            if self._lost(scene) or not lacks_only_mir:
                best_level = levels.lost_channel_level
            if self._is_tied and regressions.is_blind_to_vapour(day):
                best_level_by_day = WORST_USABLE_LEVEL
            if self._is_tied and regressions.is_blind_to_vapour(night):
                best_level = WORST_USABLE_LEVEL
        if self.ancillaries.forecast and today.forecast is None:
            conditions |= Flag.NO_FORECAST
        slot_bias, day_bias = None, 0.0
        if self.ancillaries.calibration:
            correction = self.ancillaries.calibration.on(scene.satellite, scene.slot.date())
            hours = float(hours_from_midnight(np.datetime64(scene.slot), scene.longitude))
            slot_bias, day_bias = correction.midnight_bias(hours), correction.day_offset_k
            conditions |= Flag(0) if correction.covered else Flag.UNCALIBRATED
        if self._is_near_midnight(scene.slot, scene.longitude):
            conditions |= Flag.SATELLITE_MIDNIGHT
            if slot_bias is None:
                best_level = min(best_level, levels.midnight_level)
        return Method(
            self.recipe,
            regressions.weighted(day),
            None if night == day else regressions.weighted(night),
            frozenset(regressions.inputs(day + night)) - {regressions.WATER_VAPOUR},
            self.equations.polynomials(scene.satellite),
            # With no MIR the day's regression serves all night, and so brings its bias with it.
            (slot_bias or 0) + (day_bias if lacks_only_mir else 0),
            0 if lacks_only_mir else day_bias,
            best_level,
            best_level_by_day,
            conditions,
            self.keep_predictors,
            self.only_for,
        )

    @property
    def _is_tied(self) -> bool:
        return self.recipe.equation.tie_day_to_night

    def _with_survey(
        self, method: Method, scene: Scene, today: Background, survey: Survey
    ) -> Method:
        # The tie was measured for the usual regression, and says nothing of a fallback.
        if self._tables(scene)[0] == self.equations.usual(scene.satellite)[0]:
            method = replace(method, tie=survey.tie_on(scene))
        if self.recipe.composite.stands_for == "pre-dawn":
            adjustment = survey.adjustment_on(scene, self.recipe, self._gain(today))
            method = replace(method, adjustment=adjustment)
        return method

    def _gain(self, today: Background) -> float:
        """The share of a change in the regression that 1D-Var keeps: all, with no forecast."""
        variances = self.equations.variances
        if variances is None or today.forecast is None:
            return 1.0
        return variances.forecast_k2 / (variances.forecast_k2 + variances.regression_k2)

    def _calibrated_errors(self, scene: Scene) -> dict[str, Array]:
        calibration = self.ancillaries.calibration
        correction = calibration.on(scene.satellite, scene.slot.date()) if calibration else None
        if correction is None or correction.sses_bias is None or correction.sses_sd is None:
            return {}
        return {"sses_bias": correction.sses_bias, "sses_standard_deviation": correction.sses_sd}

    def _analyse(self, fields: Fields, today: Background) -> dict[str, float]:
        """1D-Var, in place. With no forecast B is infinite, which leaves the regression be."""
        variances = self.equations.variances
        if variances is None:
            return {}
        fields["sst_regression"], gain = fields[SST], self._gain(today)
        if today.forecast is not None:
            fields[SST] = quality.blend(fields[SST], today.forecast, np.float32(gain))
        return {"analysis_error": math.sqrt(gain * variances.regression_k2), "sensitivity": gain}


def _predictors(today: Background, method: Method) -> Fields:
    fields = {
        "first_guess": today.first_guess,
        "forecast": today.forecast,
        "water_vapour": today.water_vapour,
        "calibration_bias": None if today.bias is None else today.bias + method.slot_bias_k,
    }
    return {name: values for name, values in fields.items() if values is not None}


def _level_tables(by_level: Mapping[str, Array | float]) -> dict[str, Array]:
    """Six packed values for each variable. Levels 0 and 1 have no SST, so theirs are missing."""
    return {
        name: VARIABLES[name].pack(np.where(np.arange(6) < WORST_USABLE_LEVEL, np.nan, values))
        for name, values in by_level.items()
    }
