import subprocess
import sys

FIRST_USE = """
from concurrent.futures import ThreadPoolExecutor
from napari_graticule.model.units import conversion

print(*ThreadPoolExecutor(4).map(conversion, ["s", "um", "ms", "nm"], ["um", "s", "nm", "ms"]))
"""


def test_threads_may_be_the_first_to_compare_units():
    ran = subprocess.run([sys.executable, "-c", FIRST_USE], capture_output=True, text=True)
    assert ran.stdout.split() == ["None"] * 4, ran.stderr
