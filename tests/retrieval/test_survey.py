"""The day's survey, on made-up scenes: the tie, twilight, and the daily value."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from insat_sst_dask.composites.daily import daily_composite
from insat_sst_dask.composites.regrid import product_grid
from insat_sst_dask.composites.sums import add_scene
from insat_sst_dask.core.angles import local_solar_hour, solar_zenith
from insat_sst_dask.core.coefficients import load_coefficients
from insat_sst_dask.core.grids import Window
from insat_sst_dask.core.satellites import SATELLITES
from insat_sst_dask.core.variables import ADJUSTMENT, SST, VARIABLES, Flag
from insat_sst_dask.retrieval import chain
from insat_sst_dask.retrieval.retriever import NO_CELL_SD, NO_NIGHT
from insat_sst_dask.retrieval.stream import observe_group, survey_groups
from insat_sst_dask.retrieval.survey import (
    BOXES,
    Survey,
    _gaussian,
    _is_typical,
    _on_cycle,
    survey_of,
)
from tests.support.scenes import DAY, NIGHT, centre, retriever, scene_at

SLOTS = [SATELLITES["INSAT-3DR"].slot(date(2024, 3, 6), n) for n in range(48)]
SHAPE = (30, 90)


def sea(slot, warming=0.0, *, lat=-10.0, shape=SHAPE, **bands):
    """The split window reads about 2 K colder than the night's regression."""
    kelvin = {"tir1": 296.0 + warming, "tir2": 294.0 + warming, "mir": 300.0 + warming}
    return scene_at(lat, 70, slot=slot, shape=shape, **kelvin | bands)


def surveyed(ours, scenes):
    groups = survey_groups(ours, "INSAT-3DR", [scene.slot for scene in scenes])
    found = [observe_group(ours, (scenes[n] for n in group)) for group in groups]
    return survey_of([part for parts in found for part in parts], ours.recipe)


def by_hand(when, t1, t2, t3, zenith):
    shape = {
        bias.channel: bias.a * (zenith**2 - 1200) + bias.b * (zenith - 30)
        for bias in load_coefficients("published").zenith_bias
        if bias.satellite == "INSAT-3DR"
    }
    t1, t2, t3 = t1 - shape["tir1"], t2 - shape["tir2"], t3 - shape["mir"]
    s, d = 1 / np.cos(np.radians(zenith)) - 1, t1 - t2
    values = {"one": 1, "t1": t1, "t3": t3, "s": s, "d": d, "d2": d * d, "s_d": s * d}
    values |= {"t31": t3 - t1, "s_t31": s * (t3 - t1)}
    own = (r for r in load_coefficients("physical").regression if r.satellite == "INSAT-3DR")
    terms = next(r for r in own if r.when == when).terms
    return sum(coefficient * values[term] for term, coefficient in terms.items())


@pytest.mark.parametrize(("when", "slot"), [("day", DAY), ("night", NIGHT)])
def test_each_regression_by_hand(flat, when, slot):
    ours, scene = retriever("default", flat), sea(slot, lat=-25, shape=(9, 11))
    zenith = float(ours._geometry(scene).zenith_deg[4, 5])
    expected = by_hand(when, 296, 294, 300, zenith)
    assert centre(ours.retrieve(scene)) == pytest.approx(expected, abs=0.006)


def test_the_day_is_tied_to_the_night_and_keeps_its_warming(flat):
    ours, night, noon = retriever("default", flat), sea(NIGHT), sea(DAY, 1.0)
    by_night, untied = centre(ours.retrieve(night)), ours.retrieve(noon, surveyed(ours, [noon]))
    assert centre(untied) < by_night - 0.5
    assert untied.remarks == {NO_NIGHT}
    tied = ours.retrieve(noon, surveyed(ours, [noon, night]))
    assert centre(tied) - by_night == pytest.approx(1.08, abs=0.03)
    assert centre(tied) - centre(tied, ADJUSTMENT) == pytest.approx(by_night, abs=0.05)
    assert not tied.remarks


def test_the_tie_is_regional(flat):
    """The east's split window is a further 1 K cold, which a single offset would halve."""
    ours, east = retriever("default", flat), np.arange(700) >= 350
    night, noon = (sea(slot, shape=(30, 700), tir2=294 + 0.45 * east) for slot in (NIGHT, DAY))
    survey = surveyed(ours, [noon, night])
    error = (ours.retrieve(noon, survey).values(SST) - ours.retrieve(night).values(SST))[15]
    assert np.abs(error[[60, 640]]).max() < 0.05


def test_a_front_by_day_is_as_steep_as_untied(flat):
    ours, front = retriever("default", flat), np.clip(np.arange(90) - 44, 0, 3) * 0.6
    noon = sea(DAY, front)
    tied = ours.retrieve(noon, surveyed(ours, [noon, sea(NIGHT, front)])).values(SST)[15]
    assert tied[52] - tied[40] == pytest.approx(1.8 * 1.08, abs=0.06)


@pytest.mark.parametrize("has_night", [True, False])
def test_no_seam_at_the_terminator(flat, has_night):
    ours, dawn = retriever("default", flat), sea(SLOTS[1], shape=(9, 500))
    sun = solar_zenith(dawn.scan_times[4], *dawn.window.cut(dawn.grid.lat_lon())[:, 4])
    assert sun.min() < 93 and sun.max() > 102
    sst = ours.retrieve(dawn, surveyed(ours, [dawn] if has_night else [])).values(SST)[4]
    assert np.abs(np.diff(sst)).max() < 0.05  # A seam would be 2 K.
    across = sst[np.argmin(abs(sun - 101))] - sst[np.argmin(abs(sun - 94))]
    assert (abs(across) < 0.2) == has_night


def planted_warming(slot, amplitude, lon=70.0):
    hour = local_solar_hour(np.datetime64(slot) + np.timedelta64(13, "m"), lon)
    return amplitude * np.interp(hour, [0, 6, 14, 22, 24], [0, 0, 1, 0, 0])


def daily_row(ours, scenes):
    survey, sums, settings = surveyed(ours, scenes), {}, ours.recipe.composite
    for scene in scenes:
        add_scene(sums, ours.retrieve(scene, survey), settings)
    lat, lon = scenes[0].window.cut(scenes[0].grid.lat_lon())[:, 15]
    grid = product_grid([scenes[0].grid], 0.04, (lon[0], lat[0] - 0.3, lon[-1], lat[0] + 0.3))
    sst = VARIABLES[SST].unpack(daily_composite(sums, grid, settings)[SST])
    return sst[grid.locate(lat, lon)[:2]]


@pytest.mark.parametrize("amplitude", [0.0, 1.5])
def test_the_daily_value_does_not_depend_on_the_hours_seen(flat, amplitude):
    """The west is clear only before dawn, the east only in the afternoon, and the middle always."""
    scenes = []
    for number, slot in enumerate(SLOTS):
        mask = np.zeros(SHAPE, np.uint8)
        mask[:, :30], mask[:, 60:] = number < 44, not 15 <= number < 21
        scenes.append(sea(slot, planted_warming(slot, amplitude), cloud_mask=mask))
    ours, places = retriever("default", flat), [15, 45, 75]
    truth = ours.retrieve(sea(NIGHT)).values(SST)[15, places]
    np.testing.assert_allclose(daily_row(ours, scenes)[places], truth, atol=0.07)
    plain = daily_row(retriever("default", flat, composite__stands_for="hours-seen"), scenes)
    assert (plain[places] - truth)[2] == pytest.approx(0.95 * amplitude, abs=0.15)


def test_warming_is_regional(flat):
    """A calm east warms by 2 K, and a windy west not at all."""
    ours, east = retriever("default", flat), np.clip((np.arange(700) - 340) / 20, 0, 1)
    window = sea(DAY, shape=(200, 700)).window
    lon = window.cut(sea(DAY).grid.lat_lon())[1, 100]
    scenes = [sea(s, planted_warming(s, 2, lon) * east, shape=window.shape) for s in SLOTS[::4]]
    adjustment = ours.retrieve(scenes[4], surveyed(ours, scenes)).values(ADJUSTMENT)[100]
    expected = 1.08 * planted_warming(SLOTS[16], 2, lon) * east
    # A smooth cycle takes a tenth off so sharp a peak.
    assert adjustment[[60, 640]] == pytest.approx(0.9 * expected[[60, 640]], abs=0.1)


@pytest.mark.parametrize(("slot", "kelvin"), [(DAY, 1.2 * 0.5 + 0.3), (NIGHT, 1.2 * 0.5)])
def test_a_regions_offset_counts_only_by_day(slot, kelvin):
    offset, gain = np.full(BOXES.shape, 0.3), np.full(BOXES.shape, 0.2)
    survey = Survey(cycle=np.full(24, 0.5), regional=(offset, gain))
    steps = survey.adjustment_on(sea(slot), retriever().recipe, 1)
    assert (steps == round(100 * kelvin)).all()


@pytest.mark.parametrize("shape", [(30, 90), (133, 95)])
def test_each_pixel_of_the_grids_lattice_is_sampled_once(flat, shape, monkeypatch):
    monkeypatch.setattr(chain, "STRIP_PIXELS", 1)
    scene = sea(NIGHT, shape=shape)
    seen = retriever("default", flat).observe(scene)
    step = int(np.ceil(0.25 / scene.grid.step_deg))
    rows, columns = np.mgrid[scene.window.rows, scene.window.columns]
    on_lattice = (rows % step == 0) & (columns % step == 0)
    expected = scene.grid.lat_lon()[:, rows[on_lattice], columns[on_lattice]]
    np.testing.assert_array_equal([seen.lat, seen.lon], expected)


def test_the_cycle_runs_on_through_midnight():
    assert _on_cycle(np.arange(24.0), np.array([0, 22.5, 23.5])).tolist() == [0, 22.5, 11.5]


def test_the_smoothing_weights_sum_to_one_and_have_their_stated_width():
    weights = _gaussian(81, 2.0)[40]
    assert (weights.sum(), weights @ (np.arange(81) - 40) ** 2) == pytest.approx((1, 4))


def test_a_sample_4_k_from_the_days_median_is_left_out():
    departures = 5 + np.array([0, 0, 0, 3.9, -3.9, 4.1, -4.1, np.nan])
    assert _is_typical(departures).tolist() == [True] * 5 + [False] * 3


def test_a_uniform_bias_leaves_the_survey_be(flat):
    ours = retriever("default", flat)
    true, cold = (surveyed(ours, [sea(DAY, 1 + by), sea(NIGHT, by)]) for by in (0, -6))
    np.testing.assert_allclose(cold.cycle, true.cycle, atol=0.01)
    np.testing.assert_allclose(cold.tie, true.tie, atol=0.25)


def test_departures_are_taken_before_the_check(flat):
    ours = retriever("default", flat)
    true, cold = (ours.retrieve(sea(NIGHT, by)) for by in (0, -6))
    assert np.isnan(cold.values(SST)).all()
    assert np.median(true.departures) == pytest.approx(centre(true) - 301, abs=0.03)
    assert np.median(cold.departures - true.departures) == pytest.approx(-6.27, abs=0.1)


def test_a_window_has_the_bits_of_the_whole(flat):
    ours, random = retriever("default", flat), np.random.default_rng(0)
    scenes = [sea(s, random.normal(n, 0.1, SHAPE)) for n, s in enumerate((NIGHT, DAY))]
    survey, scene, part = surveyed(ours, scenes), scenes[1], Window(5, 27, 13, 70)
    top, left = scene.window.top, scene.window.left
    cut = replace(
        scene,
        window=Window(top + 5, top + 27, left + 13, left + 70),
        scan_seconds=scene.scan_seconds[part.rows],
        bands={name: part.cut(band) for name, band in scene.bands.items()},
    )
    for name, image in ours.retrieve(cut, survey).fields.items():
        whole = part.cut(ours.retrieve(scene, survey).fields[name])
        np.testing.assert_array_equal(image[3:-3, 3:-3], whole[3:-3, 3:-3])


def test_the_survey_draws_on_every_two_hours_but_satellite_midnight():
    groups = survey_groups(retriever(), "INSAT-3DR", SLOTS)
    assert [f"{SLOTS[group[0]]:%H:%M}" for group in groups] == [
        *(f"{hour:02d}:15" for hour in range(0, 16, 2)),
        "22:15",
    ]


def test_low_cloud_in_moist_air_shows_as_a_shortfall_at_night(flat):
    """T1 − T3 is −2.3 K there, which the published test takes for clear."""
    mir = np.full(SHAPE, 300.0)
    mir[12:19, 42:49] = 298.3
    ours, scene = retriever("default", flat), sea(NIGHT, mir=mir)
    flags = ours.retrieve(scene, surveyed(ours, [scene])).fields["l2p_flags"]
    assert flags[15, [45, 70]].tolist() == [Flag.CLOUD, 0]
    assert np.isfinite(centre(retriever("split-window", flat).retrieve(scene)))


def cells(slot, lat=-10.0, **bands):
    scene = sea(slot, lat=lat, clear_fraction=1.0, vis=None, **bands)
    return replace(scene, kind="L2B_CTP", lost={})


@pytest.mark.parametrize(
    ("lat", "sunlight_k", "is_kept"), [(-30, 2, True), (-30, 6, False), (-5, 6, True)]
)
def test_a_cell_that_reflects_sunlight_is_cloud_but_in_glint(flat, lat, sunlight_k, is_kept):
    ours, noon = retriever("default", flat), cells(DAY, lat, mir=300 + sunlight_k)
    result = ours.retrieve(noon, surveyed(ours, [noon, cells(NIGHT, lat)]))
    assert np.isfinite(centre(result)) == is_kept


def test_residual_cloud_by_hand(flat):
    ours = retriever("default", flat)
    uneven, unknown = ours.retrieve(cells(NIGHT, tir1_sd=0.7)), ours.retrieve(cells(NIGHT))
    assert centre(uneven) == centre(ours.retrieve(sea(NIGHT, 0.5)))
    assert centre(unknown) == centre(ours.retrieve(sea(NIGHT)))
    assert NO_CELL_SD in unknown.remarks - uneven.remarks


def test_a_night_with_no_mir_takes_the_tied_split_window(flat):
    ours = retriever("default", flat)
    whole, partial = (sea(NIGHT, cloud_mask=0, **bands) for bands in ({}, {"mir": None}))
    assert ours.fault(partial) is None
    result = ours.retrieve(partial, surveyed(ours, [whole]))
    assert centre(result) == pytest.approx(centre(ours.retrieve(whole)), abs=0.02)
    assert centre(result, "quality_level") == 5
    assert centre(result, "l2p_flags") == Flag.CHANNEL_LOST


@pytest.mark.parametrize(("slot", "level"), [(NIGHT, 3), (DAY, 2)])
def test_a_lost_channel_needs_no_forecast(flat, slot, level):
    unchecked = {"checks__cold_sigmas": 0, "quality__doubtful_cold_sigmas": 0}
    ours = retriever("default", flat, channels__allow_lost=True, **unchecked)
    assert centre(ours.retrieve(sea(slot, tir2=None)), "quality_level") == level
