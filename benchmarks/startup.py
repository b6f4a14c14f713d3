"""A new process"""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import geoelsa

from .harness import compare, race

SCRIPT = (
    'import geoelsa; geoelsa.datasets.pm10("2009-04-04").elsa.compute("pm10", distance="150 km")'
)


def python(script, cache):
    places = {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | places)


def keep_bytecode():
    """As pip does for an installed package, such as the peers. A checkout may have none."""
    compileall.compile_dir(Path(geoelsa.__file__).parent, quiet=1)


def run():
    keep_bytecode()
    with tempfile.TemporaryDirectory() as cache:
        baseline, cached, first = race(
            lambda: python("import geopandas", cache),
            lambda: python(SCRIPT, cache),
            lambda: python(SCRIPT, tempfile.mkdtemp(dir=cache)),
        )
    compare("import and compute on PM10, against import geopandas", cached, baseline, at_most=3)
    compare("  on the very first run, which compiles", first, baseline, at_most=15)
