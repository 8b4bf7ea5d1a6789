import os
from pathlib import Path

import pytest
from hypothesis import settings

# Without these, botocore would ask the cloud's metadata address for credentials.
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing-secret",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
)
# Several test processes share the cores, and idle BLAS threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real sample files, which cannot be redistributed."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("INSAT_SST_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("no real sample files: set INSAT_SST_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def client():
    """Two real worker processes, shared by every test. Pass it on as `client=`."""
    import dask
    from distributed import Client

    from insat_sst_dask.clusters.local import DASK_SETTINGS

    # Left at their defaults, idle workers would take a tenth of a core for the whole run.
    with dask.config.set(DASK_SETTINGS):
        client = Client(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            set_as_default=False,
        )
    with client:
        yield client
