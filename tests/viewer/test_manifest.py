import subprocess
import sys

from npe2 import PluginManifest

import napari_graticule as gr
from napari_graticule.viewer import manifest


def test_the_manifest_is_up_to_date():
    stale = manifest.PATH.read_text(encoding="utf-8") != manifest.manifest_text()
    assert not stale, "run: python -m napari_graticule.viewer.manifest"


def test_npe2_validates_it_with_imports():
    command = [sys.executable, "-m", "npe2", "validate", "--imports", str(manifest.PATH)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0 and "valid!" in done.stdout, done.stdout + done.stderr


def test_another_package_gets_a_manifest_of_its_own(own_registry, display):
    def count_things(labels: gr.Objects) -> gr.Table:
        return gr.Table({"count": [labels.max()]})

    count_things.__module__ = "acme.things"
    gr.operation(category="Odds & ends")(count_things)
    made = PluginManifest(**manifest.manifest("acme", "napari-acme", "Acme"))
    made.validate_imports()
    assert [widget.display_name for widget in made.contributions.widgets] == ["Count things"]
    assert made.contributions.menus["napari/layers/measure"][0].submenu == "napari-acme/odds_ends"
    assert "acme" not in manifest.manifest_text()
