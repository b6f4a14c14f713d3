"""The public interface is a promise: names, arguments, result columns and flags may only grow.

``interface.json`` lists what has been released. After adding to the interface, extend it with
``make interface``, which refuses to drop anything.
"""

import ast
import importlib
import inspect
import json
from pathlib import Path

import dask_geopandas
import pytest
import xarray as xr
from helpers import network, quiet, scatter

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa._cli.parser import build_parser

PINNED = Path(__file__).with_name("interface.json")
SOURCE = Path(geoelsa.__file__).parent
CURVES = ("entrogram", "entropogram", "variogram", "correlogram")
# Each layer may import only those before it.
LAYERS = """_core _variables _neighbors _inference _frames _plotting _local _time _global _surfaces
_large _io datasets simulate raster distributed _cli __init__ __main__"""


def public_objects():
    frame = scatter()
    owners = {
        "geoelsa": geoelsa,
        "datasets": geoelsa.datasets,
        "simulate": geoelsa.simulate,
        "frame.elsa": frame.elsa,
        "raster.elsa": xr.DataArray().elsa,
        "dataset.elsa": xr.Dataset().elsa,
        "dask.elsa": dask_geopandas.from_geopandas(frame, npartitions=1).elsa,
        "summary()": frame.elsa.compute("v").elsa.summary(),
        "choose_bins()": geoelsa.choose_bins(frame.v),
        **{f"{name}()": getattr(frame.elsa, name)("v") for name in CURVES},
    }
    for owner, thing in owners.items():
        names = getattr(thing, "__all__", None) or [n for n in dir(thing) if n[0] != "_"]
        yield from ((f"{owner}.{name}", getattr(thing, name)) for name in names)
    model = geoelsa.LGWIRegressor().fit(frame.get_coordinates(), frame.v)
    for name in ("fit", "predict", "k_", "bandwidth_", "aicc_"):
        yield f"LGWIRegressor().{name}", getattr(model, name)


def arguments(thing):
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return []
    return [
        ("" if each.kind is each.KEYWORD_ONLY else f"{place}:")
        + each.name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for place, each in enumerate(inspect.signature(thing).parameters.values())
    ]


def results():
    frame, sampled = scatter(), {"max_pairs": 100}
    local = frame.elsa.compute("v", lisa=["moran", "geary", "g", "gstar", "joins"])
    yield "compute", local.columns.drop(frame.columns)
    yield "compute attrs", local.attrs["geoelsa"]
    yield from ((name, local[name].cat.categories) for name in local.filter(like="_type"))
    two = frame.assign(u=frame.v**2)
    yield "population", two.elsa.lisa("u", "moran", population="v").columns.drop(two.columns)
    yield "against", two.elsa.lisa("v", against="u").columns.drop(two.columns)
    yield "correlation", [*(table := two.elsa.correlation("v", "u")), *table.index]
    history = network().elsa.history("v", time="t")
    yield "history", history.columns.drop(["station", "geometry"])
    yield "pattern", history.pattern.cat.categories
    yield "aggregate", frame.elsa.aggregate("v").columns.drop(frame.columns)
    yield "sensitivity", frame.elsa.sensitivity("v").columns.drop(frame.columns)
    yield "autocorrelation", frame.elsa.autocorrelation("v")
    ordinal = frame.elsa.autocorrelation("c", scale="ordinal", categories=list("abc"))
    yield "autocorrelation rows", [*ordinal.index, *frame.elsa.autocorrelation("c").index]
    yield "join_counts", frame.elsa.join_counts("c")
    yield from ((name, getattr(frame.elsa, name)("v", **sampled).table) for name in CURVES)
    yield "interpolate", frame.elsa.interpolate("v")
    yield "hotspots", frame.elsa.hotspots("v", permutations=19)


def interface():
    with quiet():
        found = {name: arguments(thing) for name, thing in public_objects()}
        found |= {f"result of {name}": list(names) for name, names in results()}
    commands = next(action for action in build_parser()._actions if action.choices).choices
    for name, parser in {"": build_parser(), **commands}.items():
        found[f"command {name}".strip()] = [f for a in parser._actions for f in a.option_strings]
    return found


def differences(ours, theirs):
    missing = [name for name in ours if name not in theirs]
    return missing + [f"{n}: {x}" for n in ours for x in ours[n] if x not in theirs.get(n, [x])]


def test_nothing_released_is_gone_and_nothing_new_is_unlisted():
    pinned, current = json.loads(PINNED.read_text()), interface()
    assert differences(pinned, current) == [], "this breaks users' programs"
    assert differences(current, pinned) == [], "run: make interface"


def test_result_names_fit_a_shapefile():
    pinned = json.loads(PINNED.read_text())
    names = {
        n
        for of in ("compute", "population", "against", "history")
        for n in pinned[f"result of {of}"]
    }
    assert max(map(len, names)) <= 10 and len({name.lower() for name in names}) == len(names)


def test_public_functions_have_examples_and_a_place_in_the_reference():
    reference = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    with quiet():
        for name, thing in public_objects():
            assert not callable(thing) or ">>>" in inspect.getdoc(thing), name
            assert name.rpartition(".")[2] in reference, name


@pytest.mark.parametrize("layer", LAYERS.split()[:-2])
def test_imports_point_one_way(layer):
    layers = LAYERS.split()
    assert {path.stem for path in SOURCE.iterdir()} - {"__pycache__", "py"} == set(layers)
    module = Path(importlib.import_module(f"geoelsa.{layer}").__file__)
    for path in module.parent.rglob("*.py") if module.stem == "__init__" else [module]:
        depth = len(path.relative_to(SOURCE).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth and node.module:
                assert node.module.partition(".")[0] in layers[: layers.index(layer)], path


if __name__ == "__main__":
    current = interface()
    if PINNED.exists() and (gone := differences(json.loads(PINNED.read_text()), current)):
        raise SystemExit(f"These were released and must stay: {gone}")
    lines = (f"{json.dumps(name)}: {json.dumps(items)}" for name, items in current.items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
