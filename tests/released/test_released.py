"""Released calls give the released statistics, and released files open whole."""

import json
import re

import pandas as pd
import pytest
import shapely
from helpers import close, quiet
from released import pins

import geoelsa
from geoelsa._inference.options import NullModel
from geoelsa._local.elsa import Elsa

RECORDS = {
    release: {
        name: json.loads(record) if isinstance(record, str) else record  # a raster's is text
        for name, record in json.loads((pins.FOLDER / release / "records.json").read_text()).items()
    }
    for release in ("v1", "v2", "v3")
}
CALLS = [(release, name) for release in RECORDS for name in RECORDS[release] if name != "saved"]
every_release = pytest.mark.parametrize("release", RECORDS)
BINS = dict.fromkeys(["classes", "edges", "inner_edges", "binning"]) | {"automatic_bins": False}
NOT_YET_RECORDED = {"v3": ["maps"], "v2": ["order", "levels", "hierarchy", "dissimilarity"]}
NOT_YET_RECORDED["v2"] += ["sample", "graph", "end", "complete", "network_slopes", "length"]
NOT_YET_RECORDED["v1"] = [*NOT_YET_RECORDED["v2"], "binning", "automatic_bins"]

# A seed's draws are not promised, so neither is what follows from them.
DRAWN = re.compile(
    r"(.*_)?(p|q|type|ty|share)|p_permutation|(envelope|geary)_(low|high)|spot|pattern"
)
# The results that the changelog names as corrected.
CORRECTED = {
    "audit": "bias|agreement|shift.*|spikes",
    "autocorrelation": "p_normal",
    "correlation": "n_effective|p",
    "covariates": "E.*|moran|geary|Gstar.*",
    "kriging": "se",
    **dict.fromkeys(["hotspots", "hotspots_lattice", "surface"], "pm10"),
}
OTHER_METHODS = {"audit", "rates", "correlation", "covariates", "kriging"}
DRAWN_KEYS = ["schema", "permutations", "significant", "always", "methods"]


@pytest.fixture(autouse=True)
def published_test(monkeypatch):
    """They paired ELSA's bootstrap with the LISAs' permutation, as no one call now does."""
    null_model = property(lambda elsa: elsa.inference.null_model or NullModel.BOOTSTRAP)
    monkeypatch.setattr(Elsa, "null_model", null_model)


def stored(release, name):
    return pd.read_csv(pins.FOLDER / release / "numbers" / f"{name}.csv", dtype={"note": str})


def saved(release, suffix):
    return pins.FOLDER / release / "files" / f"result.{suffix}"


def unbinned(call):
    if call["scale"] != "continuous":
        return call
    others = {"others": list(map(unbinned, call["others"]))} if "others" in call else {}
    return {key: BINS.get(key, value) for key, value in call.items()} | others


def as_used(base_name, call):
    """The corrections that the changelog names, to the record of one result."""
    if base_name.endswith(("ELSA", "ELSA_share")):
        call = call | {"alternative": "less"}
    if base_name.endswith(("ELSA", "G", "Gstar", "joins")):
        call = call | {"standardize": False}
    if base_name == "joins":
        call = call | {"unlikeness": "equality" if call["scale"] == "nominal" else "rank"}
        call = call | {"alternative": "greater", "permutations": 0, "seed": None}
    if base_name == "spot":
        is_lattice = call["null"] == "lattice"
        call = call | {"method": "bootstrap" if is_lattice else "permutation"}
        call = call | {"alternative": "greater" if is_lattice else "two-sided"}
    return (
        unbinned(call)
        if base_name.endswith(("moran", "geary", "G", "Gstar", "rate", "spot"))
        else call
    )


def corrected(name, record):
    """The same for a whole record. A call states the tail and null model that its tests share."""
    if "results" not in record:
        if name in ("autocorrelation", "variogram", "correlogram", "correlation", "surface"):
            record = unbinned(record)
        return record | ({"method": "permutation", "correction": None} if "seed" in record else {})
    results = {base_name: as_used(base_name, call) for base_name, call in record["results"].items()}
    tests = [call for base_name, call in results.items() if base_name != "rate"]
    for key in ("method", "alternative"):
        if len({call[key] for call in tests}) == 1:
            record = record | {key: tests[0][key]}
    return (unbinned(record) if "spot" in results else record) | {"results": results}


def without(keys, record):
    if isinstance(record, str) and record.startswith("{"):  # as a raster has it
        record = json.loads(record)
    if isinstance(record, list):
        return [without(keys, entry) for entry in record]
    if not isinstance(record, dict):
        return record
    return {key: without(keys, value) for key, value in record.items() if key not in keys}


def holds(column, expected, tolerance):
    if expected.dtype.kind in "fi" and expected.notna().any():
        close(column, expected, tolerance)
    else:
        assert list(column.isna()) == list(expected.isna())
        assert list(column.dropna().astype(str)) == list(expected.dropna())


def keeps(record, released):
    """A record may gain keys, but each released key keeps its value."""
    if isinstance(released, dict):
        for key in released.keys() - {"version"}:
            keeps(record[key], released[key])
    elif str(released).startswith("MULTIPOINT"):  # GEOS changed how it spells these
        assert shapely.from_wkt(record) == shapely.from_wkt(released)
    elif isinstance(released, float):  # a fit's last digits depend on the processor
        assert record == pytest.approx(released, rel=1e-11)
    else:
        assert record == released


@pytest.mark.parametrize(("release", "name"), CALLS)
def test_a_call_gives_the_released_statistics(release, name):
    with quiet():
        result = pins.CALLS[name]()
    table, expected = pins.as_table(result), stored(release, name)
    assert [column for column in table if column in expected] == list(expected)
    is_random = name == "clusters"  # of labels
    for column in () if is_random else expected:
        is_drawn = DRAWN.fullmatch(column) and not column.startswith("joins")
        if not (is_drawn or re.fullmatch(CORRECTED.get(name, ""), column)):
            holds(table[column], expected[column], 1e-11)
    released = RECORDS[release][name]
    released = released if release == "v3" else corrected(name, released)
    changed = {
        "rates": ["method"],
        "audit": ["suspects"],
        "covariates": ["classes", "edges", "inner_edges"],
    }.get(name, [])
    keeps(
        *(without(DRAWN_KEYS + changed, record) for record in (result.attrs["geoelsa"], released))
    )


def in_words(result):
    """A summary, without its version and the recorded counts that follow from draws."""
    summary = result.elsa.summary()
    drawn = r"up to [\d,]+|[\d,]+( to [\d,]+)? sites are significant.*| \d\.\d\.\d(?=\.$)"
    return [re.sub(drawn, "", text) for text in (summary.short, summary.paragraph)]


@pytest.mark.parametrize(("release", "name"), CALLS)
def test_a_released_record_gives_the_summary_of_a_new_one(release, name):
    with quiet():
        result = pins.CALLS[name]()
    result.attrs = {"geoelsa": without(NOT_YET_RECORDED[release], result.attrs["geoelsa"])}
    old = result.copy()
    old.attrs = {"geoelsa": RECORDS[release][name]}
    new, old = (in_words(frame) for frame in (result, old))
    assert old[1].endswith("geoelsa.") and "1 cm" not in old[1] and "such gaps" not in old[1]
    new[1] = re.sub(", across gaps of .* cm| Series that were drawn .* such gaps too.", "", new[1])
    if name in OTHER_METHODS:  # an old record tells of the method that it had
        assert old[0].splitlines()[0] == new[0].splitlines()[0] and old[1] != new[1]
        return
    # The first did not record how the bins were made, nor all counts of sites.
    assert old[0].splitlines()[1:] == new[0].splitlines()[1:] if release == "v1" else old == new


@every_release
def test_a_new_result_joins_those_of_a_released_file(release, tmp_path):
    frame = geoelsa.read(saved(release, "gpkg")).elsa.lisa("pm10", "geary", k=4, **pins.DRAWS)
    geoelsa.write(frame, tmp_path / "both.gpkg")
    results = geoelsa.read(tmp_path / "both.gpkg").attrs["geoelsa"]["results"]
    assert list(results) == ["ELSA", "moran", "Gstar", "geary"]
    for base_name, call in RECORDS[release]["saved"]["results"].items():
        keeps(results[base_name], as_used(base_name, call))
        assert results[base_name]["version"] == call["version"]


@every_release
@pytest.mark.parametrize("suffix", pins.FORMATS)
def test_a_released_file_opens_whole(release, suffix):
    frame, expected = geoelsa.read(saved(release, suffix)), stored(release, "saved")
    assert list(frame.columns.drop("geometry")) == list(expected)
    assert list(frame["note"]) == pins.NOTES
    for column in expected:
        holds(frame[column], expected[column], 1e-14)
    assert frame.crs.to_epsg() == 4326
    close(frame.get_coordinates(), pins.stations()[: len(frame)].get_coordinates(), 1e-12)
    if suffix == "gpkg":
        assert frame.attrs["geoelsa"] == RECORDS[release]["saved"]


@every_release
@pytest.mark.parametrize("suffix", pins.FORMATS)
def test_a_released_file_is_still_known_as_a_result(release, suffix):
    frame = geoelsa.read(saved(release, suffix))
    assert frame.elsa.plot("moran_type").get_title().startswith("Moran clusters")
    again = frame.elsa.compute("pm10", k=3, lisa=["moran", "gstar"], correction=None, **pins.DRAWS)
    close(again["moran"], stored(release, "saved")["moran"])


@every_release
@pytest.mark.parametrize("suffix", ["csv", "tsv"])
def test_text_is_escaped_as_it_was_released(release, suffix, tmp_path):
    released = saved(release, suffix)
    geoelsa.write(geoelsa.read(released)[["note", "geometry"]], tmp_path / released.name)
    ours, theirs = (
        pd.read_csv(path, sep="," if suffix == "csv" else "\t", dtype=str)["note"]
        for path in (tmp_path / released.name, released)
    )
    assert list(ours) == list(theirs)
