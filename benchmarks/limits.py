"""The least that a scene can cost: decoding the bytes that we need, and the bare kernels.

Everything else (opening files, finding chunks, geometry, sums, writing) is done before the clock
starts, or not at all. Two processes share the scenes, as our two workers do.
"""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import deflate
import h5py
import numpy as np
from numcodecs import blosc

from benchmarks.inputs import ARCHIVE, FILES, FIRST_DAY
from insat_sst_dask.clusters.units import reuse_freed_memory
from insat_sst_dask.core.recipe import load_recipe
from insat_sst_dask.core.scene import SceneRequest
from insat_sst_dask.lazy.catalogue import Catalogue
from insat_sst_dask.retrieval.chain import retrieve_pixels
from insat_sst_dask.retrieval.geometry import pixel_geometry
from insat_sst_dask.retrieval.retriever import Retriever

TOP = 435


def timed(action, *arguments):
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def hdf5_chunks(source, scene, zenith_deg):
    """Each needed chunk's place in the file, and its size when inflated."""
    everything, lit = slice(0, scene.grid.height), scene.sunlit_rows(zenith_deg)
    needs = [(f"IMG_{name}", everything, 1) for name in ("TIR1", "TIR2", "MIR")] + [
        ("IMG_VIS", lit, 4)
    ]
    chunks = []
    with h5py.File(source.name) as file:
        for name, rows, fine in needs:
            dataset, first = file[name], fine * (TOP + rows.start)
            height, last = dataset.chunks[1], fine * (TOP + rows.stop)
            for row in range(first - first % height, last, height) if rows.stop else ():
                found = dataset.id.get_chunk_info_by_coord((0, row, 0))
                chunks.append((found.byte_offset, found.size, 2 * np.prod(dataset.chunks)))
    return chunks


def inflate(path, chunks):
    with open(path, "rb") as file:
        for offset, size, inflated in chunks:
            deflate.zlib_decompress(os.pread(file.fileno(), size, offset), int(inflated))


def unpack(path, spans, into):
    with open(path, "rb") as file:
        for (start, stop), block in zip(spans, into, strict=False):
            blosc.decompress(os.pread(file.fileno(), stop - start - 4, start), block)


def encode(scene, shard):
    codec, level, _ = shard.compression
    for band in scene.bands.values():
        for top in range(0, scene.grid.height, shard.chunk[1]):
            blosc.compress(
                band[top : top + shard.chunk[1]], codec.encode(), level, blosc.BITSHUFFLE
            )


def _share(number):
    reuse_freed_memory()
    blosc.use_threads = False
    recipe = load_recipe("bias-corrected")
    retriever = replace(Retriever.build(recipe), only_for=recipe.composite)
    files, archived = (
        sorted(Catalogue(place).sources(FIRST_DAY), key=lambda source: source.slot)[number::2]
        for place in (FILES / "1", ARCHIVE)
    )
    shard, seconds = archived[0].series.shard, []
    into = np.ones((np.prod(shard.counts), *shard.chunk), shard.dtype)
    for file, stored in zip(files[:1] + files, archived[:1] + archived, strict=True):
        scene, path = stored.read(SceneRequest()), stored.series.file(stored.archive, stored.slot)
        geometry = pixel_geometry(
            scene.grid, scene.window, scene.longitude, retriever.recipe.quality
        )
        background = retriever._background(scene)
        spans = [span for span in shard.spans(path.read(0, shard.index_bytes)) if span]
        steps = {
            "inflate": (inflate, file.name, hdf5_chunks(file, scene, 80)),
            "inflate all": (inflate, file.name, hdf5_chunks(file, scene, 90)),
            "unpack": (unpack, path, spans, into),
            "kernels": (
                retrieve_pixels,
                scene,
                geometry,
                background,
                retriever._method(scene, background),
            ),
            "encode": (encode, scene, shard),
        }
        seconds.append([timed(*step) for step in steps.values()])
    return dict(zip(steps, np.mean(seconds[1:], axis=0), strict=True))  # The first warms up.


def step_seconds():
    """What each step costs one process, for each scene, while another does the same."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        first, second = pool.map(_share, (0, 1))
    return {step: (first[step] + second[step]) / 2 for step in first}
