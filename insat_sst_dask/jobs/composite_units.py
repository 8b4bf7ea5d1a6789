"""The work of `run`: a day from its scenes, and a longer period from its days."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from insat_sst_dask.clusters.progress import step_done
from insat_sst_dask.composites import longer
from insat_sst_dask.composites.daily import daily_composite
from insat_sst_dask.composites.regrid import source_window
from insat_sst_dask.composites.sums import merged
from insat_sst_dask.core.grids import Grid
from insat_sst_dask.core.periods import Calendar
from insat_sst_dask.core.recipe import CompositeSettings
from insat_sst_dask.core.satellites import SATELLITES, SLOTS_PER_DAY
from insat_sst_dask.core.scene import SceneLayout
from insat_sst_dask.core.variables import CLOUD_MASK_SOURCES, Flag
from insat_sst_dask.jobs.departures import DEPARTURES, day_departures, scene_departure
from insat_sst_dask.jobs.resumable import as_pairs
from insat_sst_dask.lazy.parts import PartSums, SceneDay, sum_part
from insat_sst_dask.readers.slots import SlotFiles
from insat_sst_dask.retrieval.result import Retrieval
from insat_sst_dask.retrieval.retriever import Retriever
from insat_sst_dask.store.day_update import DayUpdate
from insat_sst_dask.store.ledger import LedgerEntry
from insat_sst_dask.store.product import Product, StoredDay
from insat_sst_dask.store.product_layout import NO_SCENE, fingerprint, period_key

if TYPE_CHECKING:
    import dask.array as da

# A composite has no flags of its own, so its day's record keeps these.
DAY_FLAGS = {
    "channel lost": Flag.CHANNEL_LOST,
    "no forecast": Flag.NO_FORECAST,
    "outside the calibration": Flag.UNCALIBRATED,
}


class SceneNote(NamedTuple):
    """What is remembered of a scene once its pixels are gone."""

    satellite: str
    number: int  # Of its slot in the day.
    cloud_mask_source: int
    sea_pixels: int
    simulated: bool
    remarks: frozenset[str]
    departure: tuple[float, int] | None  # From the climatology: the median, and of how many pixels.
    kept_in: tuple[str, LedgerEntry] | None


@dataclass(frozen=True)
class DayUnit:
    update: DayUpdate
    retriever: Retriever
    grid: Grid
    offers: Sequence[SlotFiles]  # With the neighbours that the recipe needs from other days.
    # With --keep-scenes, the layout that has each satellite's plain group name.
    scene_layouts: dict[str, SceneLayout] | None
    task_name = "composite-day"

    @property
    def key(self) -> str:
        return self.update.key

    def split(self, parts: int) -> "da.Array":
        """The engine's graph for this day, with one block for each part."""
        # Imported here so that workers need not import dask.array.
        from insat_sst_dask.lazy.engine import sum_days

        day, window, views = self.update.day, partial(source_window, self.grid), []
        retriever, settings = self.retriever, self.retriever.recipe.composite
        if self.scene_layouts is None:
            retriever = replace(retriever, only_for=settings)
        for _, found in groupby(
            sorted(self.offers, key=attrgetter("key")), attrgetter("satellite")
        ):
            offers = list(found)
            own = np.flatnonzero([offer.slot.date() == day for offer in offers])
            if own.size:
                views.append(SceneDay(retriever, day, offers, own, window))
        note = partial(replace(self, offers=())._note, sum(len(view.own) for view in views))
        add_up = partial(sum_part, settings, note)
        return sum_days(views, math.ceil(parts / len(views)), add_up)[0]

    def _note(self, scenes_in_the_day: int, scene: Retrieval) -> SceneNote:
        step_done(1 / scenes_in_the_day)
        return SceneNote(
            scene.satellite,
            SATELLITES[scene.satellite].slot_index(scene.slot) % SLOTS_PER_DAY,
            CLOUD_MASK_SOURCES.index(scene.cloud_mask_source),
            int(np.count_nonzero(scene.fields["quality_level"])),
            scene.simulated,
            scene.remarks | {name for name, bit in DAY_FLAGS.items() if scene.conditions & bit},
            scene_departure(scene),
            None if self.scene_layouts is None else self._keep(scene, self.scene_layouts),
        )

    def _keep(self, scene: Retrieval, layouts: dict[str, SceneLayout]) -> tuple[str, LedgerEntry]:
        usual = layouts.get(scene.satellite)
        suffix = "" if usual and usual.grid == scene.grid else f"-{scene.grid.name}"
        group, images = (
            f"scenes/{scene.satellite}{suffix}",
            {n: scene.image(n) for n in scene.names},
        )
        self.update.write_scene(group, scene.satellite, scene.slot, scene.scan_times, images)
        layout = SceneLayout(scene.satellite, scene.longitude, scene.kind, scene.grid)
        return group, layout.attributes() | {"window": scene.window, "variables": scene.names}

    def finish(self, results: list[PartSums[SceneNote]]) -> LedgerEntry:
        sums = merged(result.sums for result in results)
        seen = [scene for result in results for scene in result.notes]
        fields = daily_composite(sums, self.grid, self.retriever.recipe.composite) if seen else None
        groups = dict(scene.kept_in for scene in seen if scene.kept_in)
        kept = _slot_strings([(scene.kept_in[0], scene) for scene in seen if scene.kept_in])
        record = {
            "slots": _slot_strings([(scene.satellite, scene) for scene in seen]),
            "scene_groups": {group: groups[group] | {"slots": kept[group]} for group in groups},
            "sea_pixels": sum(scene.sea_pixels for scene in seen),
            "clear_pixels": sum(int(view["count"].sum(dtype=np.uint32)) for view in sums.values()),
            "simulated": any(scene.simulated for scene in seen),
            "flags": sorted({remark for scene in seen for remark in scene.remarks}),
            DEPARTURES: day_departures((scene.satellite, scene.departure) for scene in seen),
            "unreadable": as_pairs(problem for result in results for problem in result.skipped),
        }
        return self.update.finish(fields, record)


def _slot_strings(named: list[tuple[str, SceneNote]]) -> dict[str, str]:
    slots: dict[str, list[str]] = defaultdict(lambda: [NO_SCENE] * SLOTS_PER_DAY)
    for name, scene in named:
        slots[name][scene.number] = str(scene.cloud_mask_source)
    return {name: "".join(codes) for name, codes in slots.items()}


@dataclass(frozen=True)
class PeriodUnit:
    product: Product
    calendar: Calendar
    index: int
    days: dict[date, str]
    grid: Grid
    variables: tuple[str, ...]
    settings: CompositeSettings
    task_name = "composite-period"

    @property
    def key(self) -> str:
        return period_key(self.calendar.period, self.calendar.start(self.index))

    def split(self, parts: int) -> list[Callable[[], Any]]:
        return [self._sum]

    def _sum(self) -> longer.PeriodSums:
        days = (StoredDay(self.product, day, self.grid, self.variables) for day in self.days)
        return longer.period_sums(days)

    def finish(self, results: list[longer.PeriodSums]) -> None:
        period, ledger = self.calendar.period, self.product.ledger
        ledger.retract(self.key)
        if self.days:
            self.product.write_step(
                period, self.index, longer.period_composite(results[0], self.settings)
            )
            start = str(self.calendar.start(self.index))
            ledger.write(
                self.key, {"period": period, "day": start, "made_from": fingerprint(self.days)}
            )
        else:
            self.product.remove_step(period, self.index)
        ledger.clear_unfinished(self.key)
