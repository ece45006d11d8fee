import gc
import importlib
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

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
# With ten thousand tests and napari in memory, frequent collections take much of the time.
gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _own_recovery_folder(tmp_path_factory):
    """The user's copies of unsaved annotations are neither offered nor added to."""
    with patch.dict(os.environ, GRATICULE_RECOVERY=str(tmp_path_factory.mktemp("recovery"))):
        yield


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
    import dask

    # By default, a worker that a busy machine takes 15 s to restart is given up for good.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with (
        patience,
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # The scheduler's health pages would otherwise listen on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as running,
    ):
        yield running


@pytest.fixture
def cluster_client(cluster):
    """The active Client for the length of one test."""
    with cluster.get_client() as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture
def fake_plugin(tmp_path, monkeypatch):
    """Make a package look installed to this process. All that a test registers is forgotten."""
    import napari_graticule as gr
    from napari_graticule.engine.registry import installed_packages
    from napari_graticule.formats.format_table import ADDED
    from napari_graticule.recipes import library

    registry, site, packages = gr.registry, tmp_path / "site", []
    monkeypatch.setattr(registry, "_operations", dict(registry))
    monkeypatch.setattr(registry, "_loaded", set(registry._loaded))
    monkeypatch.setattr(registry, "_faults", {})
    monkeypatch.setattr(registry, "_additions", {})
    monkeypatch.setattr(gr.measurements, "_known", dict(gr.measurements._known))
    site.mkdir()
    monkeypatch.syspath_prepend(site)

    def fake_plugin(package, **modules):
        packages.append(package)
        (site / package).mkdir()
        for name, source in ({"__init__": ""} | modules).items():
            text = f"import napari_graticule as gr\n{source}"
            (site / package / f"{name}.py").write_text(text, encoding="utf-8")
        info = site / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1")
        (info / "entry_points.txt").write_text(f"[napari_graticule.operations]\nall = {package}")
        importlib.invalidate_caches()
        os.utime(site, (len(packages), len(packages)))  # listings are cached by this time
        installed_packages.cache_clear()
        registry._complete = registry._has_plugins = False
        return site / package

    with patch.dict(ADDED), patch.dict(library._added):
        yield fake_plugin
    installed_packages.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        del sys.modules[name]


@pytest.fixture(scope="session")
def install(tmp_path_factory):
    """Install a package with pip, offline and apart; gives a way to run Python with it."""

    def install(source):
        site = tmp_path_factory.mktemp("installed")
        options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
        subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
        environment = os.environ | {
            "PYTHONPATH": str(site),
            "PYTHONUTF8": "1",
            "PYTHONDONTWRITEBYTECODE": "1",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "NAPARI_CONFIG": str(site / "settings.yaml"),
        }

        def python(*words):
            command = [sys.executable, *map(str, words)]
            done = subprocess.run(
                command, env=environment, cwd=site.parent, capture_output=True, encoding="utf-8"
            )
            assert done.returncode == 0, done.stdout + done.stderr
            return done

        return python

    return install


@pytest.fixture
def wary(monkeypatch):
    """An operation that doubts dark frames."""
    import napari_graticule as gr

    monkeypatch.setattr(gr.registry, "_operations", dict(gr.registry))

    @gr.operation()
    def wary(image: gr.Grey) -> gr.Mask:
        gr.note("It was looked at.")
        if image.max() < 10:
            gr.doubt("It is <dark>; use more light.", peak=int(image.max()))
        return image > 0

    return wary
