"""Leaving out land and cloud must change no SST."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from insat_sst_dask.core.grids import Window
from insat_sst_dask.core.recipe import load_recipe
from insat_sst_dask.core.variables import SST
from insat_sst_dask.retrieval.kernels import spans
from insat_sst_dask.retrieval.retriever import Retriever
from insat_sst_dask.retrieval.survey import survey_of
from insat_sst_dask.simulation import Conditions, simulate_scene
from tests.support.scenes import retriever

# From Africa across Arabia and India, so that many coasts fall on the edge of a block.
COASTS = Window(380, 700, 3, 1400)


def covered(found, shape):
    image = np.zeros(shape, int)
    for row, left, right in found:
        image[row, left:right] += 1
    return image


def test_spans_hold_just_the_blocks_that_have_a_wanted_pixel():
    shape = (40, 5 * spans.BLOCK + 7)
    flags = np.where(np.random.default_rng(0).random(shape) < 0.01, 1, 3).astype(np.uint16)
    found = spans.without(spans.whole(shape), flags, np.uint16(2))
    blocks = np.add.reduceat(flags == 1, np.arange(0, shape[1], spans.BLOCK), axis=1) > 0
    expected = blocks.repeat(spans.BLOCK, axis=1)[:, : shape[1]]
    assert 0.2 < expected.mean() < 0.8
    np.testing.assert_array_equal(covered(found, shape), expected)
    some_rows = spans.in_rows(found, 10, 25, 10)
    np.testing.assert_array_equal(covered(some_rows, (15, shape[1])), expected[10:25])


def test_spans_above_a_limit():
    values = np.float32([[0, 0, 0], [0, 0, 1], [np.nan, -1, 0]])
    assert spans.above(spans.whole((3, 3)), values, np.float32(0)).tolist() == [[1, 0, 3]]


@pytest.fixture(scope="module")
def scenes():
    """Morning, dusk and night."""
    slots = (datetime(2024, 3, 6, hour, 15) for hour in (5, 13, 22))
    conditions = Conditions(cumulus=0.3)
    return [simulate_scene("INSAT-3DR", s, window=COASTS, conditions=conditions)[0] for s in slots]


@pytest.mark.parametrize("recipe", ["default", "split-window", "bias-corrected"])
def test_a_composite_sees_the_sst_of_a_kept_scene(recipe, scenes):
    thorough = retriever(recipe)
    quick = replace(thorough, only_for=thorough.recipe.composite)
    survey = survey_of(filter(None, map(thorough.observe, scenes)), thorough.recipe)
    with_sst = 0
    for scene in scenes:
        expected, found = (each.retrieve(scene, survey) for each in (thorough, quick))
        for name in (SST, "quality_level"):
            np.testing.assert_array_equal(found.fields[name], expected.fields[name])
        np.testing.assert_array_equal(found.departures, expected.departures)
        has_sst = expected.fields["quality_level"] >= 2
        flags = found.fields["l2p_flags"], expected.fields["l2p_flags"]
        np.testing.assert_array_equal(flags[0][has_sst], flags[1][has_sst])
        assert (flags[0] != flags[1]).any()
        with_sst += has_sst.sum()
    assert with_sst > 20_000


@pytest.mark.parametrize("min_quality", [2, 4])
def test_a_composite_retrieves_satellite_midnight_only_if_it_counts(min_quality):
    scene, _ = simulate_scene("INSAT-3DR", datetime(2024, 3, 6, 19, 15), window=COASTS)
    thorough = Retriever.build(load_recipe("default", {"composite.min_quality": min_quality}))
    expected, found = (
        each.retrieve(scene).fields["quality_level"]
        for each in (thorough, replace(thorough, only_for=thorough.recipe.composite))
    )
    assert expected.max() == 2
    np.testing.assert_array_equal(found, expected if min_quality == 2 else expected.clip(max=1))
