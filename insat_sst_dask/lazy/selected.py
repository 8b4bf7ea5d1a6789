"""The retrieval of scenes that were selected and not edited, straight from their sources."""

import warnings
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from operator import attrgetter

import dask.array as da
import numpy as np

from insat_sst_dask.clusters.units import parts_of_each
from insat_sst_dask.composites.regrid import source_window
from insat_sst_dask.composites.sums import DaySums
from insat_sst_dask.core.grids import Grid, Window
from insat_sst_dask.core.recipe import CompositeSettings
from insat_sst_dask.core.satellites import INFRARED, SLOT
from insat_sst_dask.core.scene import READY_SST_KINDS, Scene, SceneLayout
from insat_sst_dask.core.types import Array
from insat_sst_dask.lazy import engine
from insat_sst_dask.lazy.blocks import Groups, from_items, map_objects, repeated
from insat_sst_dask.lazy.opened import OpenedScenes, fixed, read_scene
from insat_sst_dask.lazy.parts import DayPart, SceneDay, sum_part
from insat_sst_dask.readers.slots import SlotFiles
from insat_sst_dask.retrieval.result import Retrieval
from insat_sst_dask.retrieval.retriever import Retriever
from insat_sst_dask.retrieval.stream import wanted_by
from insat_sst_dask.retrieval.survey import Survey


def by_day(slots: Array) -> dict[date, Array]:
    """Each day's positions in `slots`, in order of time. A slot that is there twice counts once."""
    distinct, positions = np.unique(slots, return_index=True)
    days, starts = np.unique(distinct.astype("datetime64[D]"), return_index=True)
    return dict(zip(days.tolist(), np.split(positions, starts[1:]), strict=False))


def day_numbers(slots: Array) -> Array:
    """For each slot, the place of its day in `by_day`."""
    return np.unique(slots.astype("datetime64[D]"), return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class SelectedScenes:
    """What `retrieve` was given, and with what it retrieves."""

    retriever: Retriever
    opened: OpenedScenes
    positions: Array  # In `opened`, in the dataset's order.
    window: Window

    @property
    def layout(self) -> SceneLayout:
        return self.opened.layout

    @property
    def slots(self) -> Array:
        return np.asarray(self.opened.slots[self.positions])

    @property
    def reach(self) -> Window | None:
        """A box that the user opened is part of the whole scene. One cut out later stands alone."""
        return None if self.window == self.opened.window else self.window

    def can_give(self, names: list[str]) -> bool:
        variables = self.retriever.variables(is_isro=self.layout.kind in READY_SST_KINDS)
        return set(names) <= {*variables, "scan_time"}

    def _days(self, chosen: Array, window: Window) -> list[SceneDay]:
        """The days of the scenes at `chosen`, each with the other scenes that it may look at."""
        held = np.unique(self.positions)
        slots, days = self.opened.slots[held], []
        wanted = self.positions[chosen]
        for day, own in by_day(self.opened.slots[wanted]).items():
            midnight = datetime(day.year, day.month, day.day)
            edges = np.array([midnight - SLOT, midnight + 49 * SLOT], slots.dtype)
            near = held[slice(*np.searchsorted(slots, edges))]
            offers, at = self.opened.offers[near], np.searchsorted(near, wanted[own])
            retriever = self.retriever.near(day)
            days.append(SceneDay(retriever, day, offers, at, fixed(window), self.reach))
        return days

    def retrievals(self) -> da.Array:
        """One Retrieval for each scene, not yet compared with its neighbours."""
        recipe = self.retriever.recipe
        inputs = [from_items("find-scene", self.opened.offers[self.positions])]
        if engine.is_surveyed(recipe, self.layout.kind):
            days = self._days(np.arange(self.positions.size), self.window)
            surveys = engine.survey_days(engine.split_days(days, parts_of_each(len(days))), recipe)
            inputs.append(repeated(surveys, day_numbers(self.slots)))
        function = partial(_retrieve, self.retriever, self.window, self.reach)
        return map_objects("retrieve-scene", function, *inputs)

    def sums(
        self, chosen: Array, window: Window, grid: Grid, settings: CompositeSettings
    ) -> Groups:
        """The sums that `grid` needs of the scenes at `chosen`, which were cut to `window`."""
        needed = source_window(grid, self.layout.grid)
        # Within an opened box, the cells on its edge are as whole as those of `run`.
        if not (window == self.opened.window and self.opened.covers(grid)):
            needed = needed.overlap(window) or window
        days = self._days(chosen, needed)
        return engine.sum_days(days, parts_of_each(len(days)), partial(_sum_all, settings))


def usable(retriever: Retriever, scene: Scene) -> Scene:
    """A scene that the recipe cannot use keeps its place in time, with no data."""
    if cause := retriever.fault(scene):
        warnings.warn(f"{scene.satellite} at {scene.slot} has no SST: {cause}", stacklevel=1)
        blank = np.full(scene.window.shape, np.nan, np.float32)
        return replace(scene, bands=dict.fromkeys(INFRARED, blank), lost={})
    return scene


def _read(retriever: Retriever, offer: SlotFiles, window: Window, reach: Window | None) -> Scene:
    wanted = wanted_by(retriever, fixed(window), reach)
    return usable(retriever, read_scene(offer, wanted, retriever.fault))


def _retrieve(
    retriever: Retriever,
    window: Window,
    reach: Window | None,
    offer: SlotFiles,
    survey: Survey | None = None,
) -> Retrieval:
    return retriever.retrieve(_read(retriever, offer, window, reach), survey).cut(window)


def _sum_all(settings: CompositeSettings, part: DayPart, survey: Survey | None = None) -> DaySums:
    """A dataset has no summary in which to list a scene that it lacks, so that is an error."""
    scenes = replace(part.scenes, retriever=replace(part.scenes.retriever, only_for=settings))
    part = part._replace(scenes=scenes)
    sums, slots, skipped = sum_part(settings, attrgetter("slot"), part, survey)
    for offer in (offer for offer in part.own_offers() if offer.slot not in slots):
        read_scene(offer, wanted_by(scenes.retriever, scenes.window, scenes.reach))
    for problem in skipped:
        warnings.warn(f"skipped {problem}", stacklevel=1)
    return sums
