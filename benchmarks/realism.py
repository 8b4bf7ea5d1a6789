"""Are the benchmark's simulated scenes as hard as a real one? Both are seen in the same slot.

    python -m benchmarks.realism FOLDER_OF_PICTURES

The real scene is that of real_disk.py. Its pictures have 8 bits where the imager has 10, so it
compresses better than a real file would.
"""

import sys
import timeit
from dataclasses import replace
from functools import partial

from benchmarks.inputs import AS_CLOUDY_AS_REAL
from benchmarks.real_disk import SLOT, real_scene
from insat_sst_dask.clusters.units import reuse_freed_memory
from insat_sst_dask.core.recipe import load_recipe
from insat_sst_dask.retrieval.retriever import Retriever
from insat_sst_dask.simulation import simulate_scene
from insat_sst_dask.store.archived_scene import encode


def figures(scene):
    found = {"in the archive, MB": len(encode(scene)) / 1e6}
    for recipe in ("bias-corrected", "default"):
        settings = load_recipe(recipe)
        retriever = replace(Retriever.build(settings), only_for=settings.composite)
        levels = retriever.retrieve(scene).fields["quality_level"]
        sea, clear = levels > 0, levels >= 2
        edges = (clear[:, 1:] != clear[:, :-1]) & sea[:, 1:] & sea[:, :-1]
        seconds = min(timeit.repeat(partial(retriever.retrieve, scene), number=1, repeat=10))
        found |= {
            f"{recipe}: sea with an SST, %": 100 * clear.sum() / sea.sum(),
            f"{recipe}: cloud edges in 100 pixels of a row": 100 * edges.sum() / sea.sum(),
            f"{recipe}: retrieval on one core, ms": 1e3 * seconds,
        }
    return found


def main(folder):
    reuse_freed_memory()
    simulated, _ = simulate_scene("INSAT-3D", SLOT, conditions=AS_CLOUDY_AS_REAL)
    of_real, of_simulated = figures(real_scene(folder)), figures(simulated)
    print(f"{'':54}{'real':>7}{'simulated':>11}")
    for name, value in of_real.items():
        print(f"{name:54}{value:7.1f}{of_simulated[name]:11.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
