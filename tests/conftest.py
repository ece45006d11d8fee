import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files made by other people."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GRATICULE_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("real test files are absent; point GRATICULE_TEST_DATA at them")
    return folder


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes on loopback, without a dashboard. One that is killed is replaced."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # The scheduler's health pages would otherwise listen on every interface.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as running:
        yield running


@pytest.fixture
def cluster_client(cluster):
    """The active Client for the length of one test."""
    with cluster.get_client() as client:
        client.wait_for_workers(2, timeout=120)
        yield client
