"""Classes as people have them. The expected ELSA is a plain loop over a matrix typed out here."""

import json
import sqlite3
from collections import Counter
from contextlib import closing

import brute
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import adjacency, close, points, quiet, refused, same, scatter, squares, warns_once
from methods import FOR_CLASSES, every

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa import GeoElsaError
from geoelsa._variables.classes import count_labels, factorize

BANDS = ["Good", "Fair", "Poor", "Very poor"]
TREES = ["oak", "ash", "fir", "rye"]
PATHS = {"oak": ("wood", "leafy"), "ash": ("wood", "leafy")}
PATHS |= {"fir": ("wood", "needled"), "rye": ("farm", "grain")}
CHAIN = {"oak": "leafy", "ash": "leafy", "fir": "needled", "rye": "grain"}
CHAIN |= {"leafy": "wood", "needled": "wood", "grain": "farm"}
APART = [[0, 1, 2, 3], [1, 0, 2, 3], [2, 2, 0, 3], [3, 3, 3, 0]]  # the four TREES
TWO_PAIRS = [[0, 1, 2, 2], [1, 0, 2, 2], [2, 2, 0, 1], [2, 2, 1, 0]]
QUEEN = adjacency(squares(7))
CODES = np.random.default_rng(0).permutation(49)


def mapped(classes, dtype=None):
    """Squares on which every class occurs."""
    return squares(7, c=pd.Series([classes[code % len(classes)] for code in CODES], dtype=dtype))


def ordered(frame, order):
    return frame.astype({"c": pd.CategoricalDtype(order, ordered=True)})


def with_levels():
    frame = mapped(TREES)
    return frame.assign(top=[PATHS[c][0] for c in frame.c], middle=[PATHS[c][1] for c in frame.c])


def elsa(frame, **options):
    return frame.elsa.compute("c", permutations=0, **options)[["Ea", "Ec", "ELSA"]]


def looped(unlikeness, drawn=None):
    """ELSA of `mapped` with so many classes, which are the first in a matrix."""
    return brute.elsa(CODES % (drawn or len(unlikeness)), QUEEN, np.array(unlikeness))


def nominal(count):
    return 1 - np.eye(count)


def every_form(seed):
    """A random tree with three levels, as each way to give it, and its distances."""
    rng = np.random.default_rng(seed)
    codes = sorted({111, 112, 121, 211, *(rng.integers(1, 4, (8, 3)) @ [100, 10, 1]).tolist()})
    apart = [[sum(a // n != b // n for n in (1, 10, 100)) for b in codes] for a in codes]
    frame = mapped(codes).assign(top=lambda f: f.c // 100, middle=lambda f: f.c // 10)
    chain = {code: code // 10 for code in [*codes, *(code // 10 for code in codes)]}
    return frame, apart, {
        "columns": {"hierarchy": ["top", "middle"]},
        "paths": {"hierarchy": {code: (code // 100, code // 10) for code in codes}},
        "chain": {"hierarchy": chain},
        "chain from JSON": {"hierarchy": json.loads(json.dumps(chain))},
        "codes": {"hierarchy": (1, 1, 1)},
        "matrix": {"dissimilarity": pd.DataFrame(apart, codes, codes)},
    }  # fmt: skip


@pytest.mark.parametrize("seed", range(6))
def test_one_hierarchy_gives_one_result_in_every_form(seed, tmp_path):
    frame, apart, forms = every_form(seed)
    frames = [frame, frame.astype({"c": str}), frame.astype({"c": "category"})]
    for suffix in ("gpkg", "parquet"):
        geoelsa.write(frames[seed % 3].set_crs(3035), tmp_path / f"a.{suffix}")
        frames.append(geoelsa.read(tmp_path / f"a.{suffix}"))
    p_values = frame.elsa.compute("c", hierarchy=(1, 1, 1), permutations=99).ELSA_p
    for given in frames:
        for options in forms.values():
            with quiet():
                result = given.elsa.compute("c", permutations=99, **options)
            close(result[["Ea", "Ec", "ELSA"]], looped(apart))
            close(result.ELSA_p, p_values)
            close(elsa(given, **options), looped(apart))


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
@pytest.mark.parametrize("seed", range(4))
def test_one_order_gives_one_result_in_every_form_and_after_saving(seed, suffix, tmp_path):
    rng = np.random.default_rng(seed)
    order = rng.permutation(list("abcdefgh"))[: 3 + seed].tolist()
    frame, shuffled = mapped(order).set_crs(3035), rng.permutation(order).tolist()
    ranks = {label: 10 * order.index(label) for label in shuffled}
    forms = [
        (ordered(frame, order), {}),
        (frame, {"scale": "ordinal", "categories": order}),
        (frame, {"scale": "ordinal", "categories": ranks}),
        (frame, {"scale": "ordinal", "categories": pd.Series(ranks)}),
        (frame, {"scale": "ordinal", "categories": ordered(frame, order).c.unique()}),
        (frame.assign(c=frame.c.map(ranks)), {"scale": "ordinal"}),
    ]
    for given, options in forms:
        result = given.elsa.compute("c", permutations=0, lisa="moran", **options)
        close(result[["Ea", "Ec", "ELSA"]], looped(brute.by_rank(len(order))))
        for saved in (given, result):
            geoelsa.write(saved, tmp_path / f"a.{suffix}")
            back = geoelsa.read(tmp_path / f"a.{suffix}")
            again = back.elsa.compute("c", permutations=0, lisa="moran", **options)
            same(again[["ELSA", "ELSA_class", "moran"]], result[["ELSA", "ELSA_class", "moran"]])


@pytest.mark.parametrize(
    ("hierarchy", "right"),
    [
        (["middle", "top"], "hierarchy=['top', 'middle']"),
        (["c", "middle", "top"], "hierarchy=['top', 'middle']"),
        (["middle", "top", "c"], "hierarchy=['top', 'middle']"),
        ({tree: path[::-1] for tree, path in PATHS.items()}, "'oak': ('wood', 'leafy')"),
        ({tree: (tree, *path[::-1]) for tree, path in PATHS.items()}, "'oak': ('wood', 'leafy')"),
    ],
)
def test_levels_from_fine_to_coarse_bring_the_right_order(hierarchy, right):
    with refused(f"The right order is probably {right}"):
        elsa(with_levels(), hierarchy=hierarchy)


def test_labels_that_repeat_under_each_parent_are_no_wrong_order():
    paths = {"a": ("x", 1), "b": ("x", 2), "c": ("y", 1), "d": ("y", 1), "e": ("z", 1)}
    apart = [[0, 2, 3, 3, 3], [2, 0, 3, 3, 3], [3, 3, 0, 1, 3], [3, 3, 1, 0, 3], [3, 3, 3, 3, 0]]
    close(elsa(mapped(list(paths)), hierarchy=paths), looped(apart))


@pytest.mark.parametrize(
    "hierarchy",
    [
        ["top", "middle", "c"],
        ["top", "middle", "copy"],
        {tree: [*path, tree] for tree, path in PATHS.items()},
        CHAIN,
        pd.Series(CHAIN),
        CHAIN | {"wood": None, "farm": np.nan},
        CHAIN | {"wood": "wood", "farm": "farm"},
        CHAIN | {"wood": "plant", "farm": "plant"},
        {label: parent for label, parent in CHAIN.items() if label != "grain"} | {"rye": "farm"},
        PATHS | {np.nan: (np.nan, np.nan), "": ("", "")},
    ],
)
def test_other_ways_to_write_the_same_tree(hierarchy):
    frame = with_levels().assign(copy=lambda f: f.c.str.upper())
    result = frame.elsa.compute("c", hierarchy=hierarchy, permutations=0)
    close(result[["Ea", "Ec", "ELSA"]], looped(APART))
    assert result.attrs["geoelsa"]["classes"] == sorted(TREES)


def test_a_last_level_that_may_be_the_name_of_the_class():
    frame = with_levels().assign(latin=lambda f: f.c.str[::-1])
    with warns_once("'latin', gives each class a parent of its own"):
        elsa(frame, hierarchy=["top", "middle", "latin"])


def test_groups_that_share_their_labels_with_classes_are_no_chain():
    frame = mapped([1, 2, 3, 4])
    for groups in ({1: 1, 2: 1, 3: 2, 4: 2}, {1: 2, 2: 2, 3: 1, 4: 1}, {1: 3, 2: 3, 3: 1, 4: 1}):
        close(elsa(frame, hierarchy=groups), looped(TWO_PAIRS))
    with warns_once("taken as groups that share their labels"):
        close(elsa(frame, hierarchy={1: 0, 2: 0, 3: 1, 4: 1}), looped(TWO_PAIRS))


def test_an_inner_node_on_the_map_is_a_class_beside_its_children():
    apart = [[*row, last] for row, last in zip(APART, [1, 1, 2, 3], strict=True)]
    with warns_once("'leafy', which the hierarchy also has as a parent"):
        close(elsa(mapped([*TREES, "leafy"]), hierarchy=CHAIN), looped([*apart, [1, 1, 2, 3, 0]]))


@pytest.mark.parametrize(
    ("hierarchy", "message"),
    [
        *((CHAIN | {"fir": gap}, "'fir' has a missing parent") for gap in (None, np.nan, " ")),
        (dict.fromkeys(TREES, "wood") | {"rye": pd.NA}, "'rye' has a missing parent"),
        (PATHS | {"ash": ("wood", None)}, "'ash' has a missing parent"),
        (CHAIN | {"wood": "leafy"}, "go round in a circle"),
        (pd.Series(["x", "y", "x", "x", "x"], ["oak", *TREES]), "'oak' has two parents"),
        ({"wood": ["oak", "ash", "fir"], "farm": ["rye"]}, "Turn it round"),
        ({"wood": {"leafy": ["oak"]}}, "Turn it round"),
        (["gaps"], "has a row without a parent"),
    ],
)
def test_a_broken_hierarchy(hierarchy, message):
    frame = with_levels().assign(gaps=lambda f: f.top.replace("farm", ""))
    with pytest.raises(GeoElsaError, match=message):
        elsa(frame, hierarchy=hierarchy)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("levels", [0, 1, 3])
@pytest.mark.parametrize(("size", "kinds"), [(0, 1), (1, 1), (300, 4), (300, 200), (70_000, 3)])
def test_every_lineage_is_counted_with_its_gaps(size, kinds, levels, dtype):
    rng, names = np.random.default_rng(size), [f"class {each}" for each in range(kinds)]
    own = rng.choice(names, size).tolist()
    above = [rng.choice([*names, None], size).tolist() for _ in range(levels)]
    if size and above:
        above[-1][-1] = "seen last"
    column, *parents = (pd.Series(each, dtype=dtype) for each in (own, *above))
    assert count_labels(factorize(column), parents) == Counter(zip(own, *above, strict=True))


def test_a_short_code_is_a_leaf_under_the_levels_that_it_has():
    climates = ["Af", "Am", "BS", "BSh", "B"]
    apart = [[0, 2, 3, 3, 3], [2, 0, 3, 3, 3], [3, 3, 0, 1, 2], [3, 3, 1, 0, 2], [3, 3, 2, 2, 0]]
    close(elsa(mapped(climates), hierarchy=(1, 1, 1)), looped(apart))
    with warns_once("2, 11, 12, 21 has fewer than the 3 digits"):
        close(elsa(mapped([11, 12, 21, 211, 2]), hierarchy=(1, 1, 1)), looped(apart))
    with warns_once("Check the widths"):
        elsa(mapped(["Af", "Am", "BS"]), hierarchy=(1, 1, 1))


def test_a_zero_in_front_is_never_silent_and_text_says_otherwise():
    frame, widths = mapped([52411, 524113, 524114, 611110]), (2, 3, 1)
    apart = [[0, 3, 3, 3], [3, 0, 1, 3], [3, 1, 0, 3], [3, 3, 3, 0]]
    with warns_once("52411 has fewer than 6 digits, so a zero was put in front, as in '052411'"):
        close(elsa(frame, hierarchy=widths), looped(apart))
    text = frame.astype({"c": "string"})
    close(elsa(text.assign(c=text.c.str.zfill(6)), hierarchy=widths), looped(apart))
    coarser = [[0, 1, 1, 3], [1, 0, 1, 3], [1, 1, 0, 3], [3, 3, 3, 0]]
    close(elsa(text, hierarchy=widths), looped(coarser))


@pytest.mark.parametrize("code", [0, "0", -1, 1111])
def test_a_code_that_fits_no_level_is_refused_and_the_advice_works(code):
    df = mapped([111, 112, 211, code] if code != "0" else ["111", "112", "211", code], "category")
    for expected in ("set it to missing: ", "unused category of the column's dtype. Drop it with "):
        with pytest.raises(GeoElsaError, match=expected) as error:
            elsa(df, hierarchy=(1, 1, 1))
        exec(str(error.value).split(expected)[1].removesuffix("."), {"df": df})
    rest = df.dropna().astype({"c": int})
    same(elsa(df, hierarchy=(1, 1, 1)).dropna(), elsa(rest, hierarchy=(1, 1, 1)))


def test_an_unused_category_has_no_row_with_its_parents():
    frame = with_levels().astype({"c": pd.CategoricalDtype([*TREES, "elm"])})
    with pytest.raises(GeoElsaError, match=r"'elm'.*unused category.*remove_unused_categories"):
        elsa(frame, hierarchy=["top"])


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ({"Good": 1, "Fair": 1, "Poor": 2, "Very poor": 3}, "'Fair' the same rank as 'Good'"),
        ({"Good": 1, "Fair": None, "Poor": 2, "Very poor": 3}, "'Fair' no number"),
    ],
)
def test_ranks_that_give_no_order(ranks, message):
    with pytest.raises(GeoElsaError, match=message):
        elsa(mapped(BANDS), scale="ordinal", categories=ranks)


def test_ranks_and_lists_for_several_columns():
    frame, ranks = (
        mapped(BANDS).assign(d=lambda f: f.c),
        dict(zip(BANDS[::-1], [4, 3, 2, 1], strict=True)),
    )
    for categories in (ranks, {"c": ranks, "d": BANDS}):
        options = {"scale": "ordinal", "categories": categories, "permutations": 0}
        close(frame.elsa.compute(["c", "d"], **options).d_ELSA, looped(brute.by_rank(4))[:, 2])
        close(
            frame.elsa.compute(["c", "d"], joint=True, **options).ELSA,
            looped(brute.by_rank(4))[:, 2],
        )


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, pd.NaT, "", " "])
def test_what_is_missing_is_no_category(gap):
    close(elsa(mapped(BANDS), categories=[gap, *BANDS]), looped(nominal(4)))


@every(FOR_CLASSES)
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_blank_text_is_missing_in_every_method(run, dtype):
    frame = scatter()
    blanks = frame.c.astype(object).mask(
        frame.index < 4, pd.Series(["", " ", "\t\u00a0", "\u200b"])
    )
    with warns_once("4 empty or blank texts, treated as missing"):
        result = run(frame.assign(c=blanks.astype(dtype)), "c")
    same(result, run(frame.assign(c=frame.c.mask(frame.index < 4)), "c"))


@pytest.mark.parametrize(
    "labels",
    [
        ["1", "2", "10"],
        ["5-9", "10-14", "15-19"],
        ["D2", "D9", "D10"],
        ["<10", "10 to 20", ">20"],
        ["$900", "$1,500", "$20,000+"],
        ["-20 °C", "-10 °C", "5 °C"],
    ],
)
def test_the_alphabets_order_of_labels_with_numbers(labels):
    frame, alphabet = mapped(labels), sorted(labels)
    close(elsa(ordered(frame, labels)), looped(brute.by_rank(3)))
    with refused(f"By their numbers it would be {str(labels)[1:-1]}."):
        elsa(ordered(frame, alphabet))
    close(elsa(ordered(frame, alphabet), categories=labels), looped(brute.by_rank(3)))


@pytest.mark.parametrize("twin", ["urban", "Urban ", " URBAN", "Ur ban", "Urban\u00a0"])
def test_spellings_of_one_class_or_parent(twin):
    parents = {"a": "Urban", "b": twin, "c": "Rural", "d": "Rural"}
    frame = mapped(list(parents)).assign(zone=lambda f: f.c.map(parents))
    calls = [
        lambda frame: elsa(frame.assign(c=frame.zone)),
        lambda frame: elsa(frame, hierarchy=["zone"]),
        lambda frame: elsa(frame, hierarchy=dict(zip(frame.c, frame.zone, strict=True))),
    ]
    for call in calls:
        if twin.strip() == "Urban":
            same(call(frame), call(frame.replace({"zone": {twin: "Urban"}})))
        else:
            with refused("differ only in case, spaces or type"):
                call(frame)


def test_a_missing_value_that_became_text():
    frame = mapped(classes := ["Urban", "Rural", "nan"])
    with warns_once("treated as missing, as 'nan' is too"):
        same(elsa(frame), elsa(frame.assign(c=frame.c.mask(frame.c == "nan"))))
    close(elsa(frame, categories=classes), looped(nominal(3)))


@pytest.mark.parametrize("scale", ["ordinal", "nominal"])
@pytest.mark.parametrize("far", [
    [99], [999], [98, 99], [88, 99], [9], [-9], [127], [-128], [255], [99.9], [32767], [65535],
    [99, 65535], [2**31 - 1], [2**32 - 1],
])  # fmt: skip
def test_a_code_for_not_coded(far, scale):
    classes = sorted([1, 2, 3, 4, *far])
    with refused(f"the code {str(far)[1:-1]}, far from all the others"):
        elsa(mapped(classes), scale=scale)
    result = elsa(mapped(classes), scale=scale, categories=classes)
    close(result, looped((brute.by_rank if scale == "ordinal" else nominal)(len(classes))))


def test_a_fill_value_among_classes_and_a_code_as_text_are_refused():
    with refused("the code 9999"):
        elsa(mapped([1, 2, 3, 9999]), scale="ordinal")
    with refused("the code '99'"):
        elsa(mapped(["01", "02", "03", "99"]), scale="nominal")
    with refused("the code '-9999'"):
        elsa(mapped(["01", "02", "03", "-9999"]), scale="nominal")


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([*range(1, 40), 99], {}),
        ([1.5, 2.5, 3, 99], {}),
        ([1, 2, 3, 4, 99], {"scale": "continuous"}),
        ([11, 21, 41, 82, 95, 99], {"scale": "nominal"}),
        (list(range(1, 10)), {"scale": "ordinal"}),
        ([1, 3, 5, 9], {"scale": "ordinal"}),
    ],
)
def test_a_99_or_a_9_that_is_a_value(values, options):
    assert elsa(mapped(values), **options).notna().all(axis=None)


def test_an_unlisted_value_and_the_advice_to_make_it_missing():
    df, options = mapped([*BANDS, "Not stated"]), {"scale": "ordinal", "categories": BANDS}
    expected = elsa(df[df.c != "Not stated"], **options)
    with pytest.raises(GeoElsaError, match=r"class 'Not stated'\. List every class") as error:
        elsa(df, **options)
    exec(str(error.value).split("set it to missing: ")[1].removesuffix("."), {"df": df})
    same(elsa(df, **options).dropna(), expected)
    with pytest.raises(GeoElsaError, match="It has 'Good', which differs in case"):
        elsa(mapped(["good", *BANDS[1:]]), **options)


AS_TYPES = {
    "float": lambda numbers: numbers,
    "float32": lambda numbers: np.array(numbers, np.float32),
    "text": lambda numbers: [f"{number:g}" for number in numbers],
    "padded text": lambda numbers: [f"{number:05.2f}" for number in numbers],
}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(a, b) for a in AS_TYPES for b in AS_TYPES if a != b and not ("text" in a and "text" in b)],
)
def test_labels_of_another_type_are_matched(ours, theirs):
    numbers = [10.0, 0.1, 2.0, 0.7]
    frame, labels = mapped(AS_TYPES[ours](numbers)), AS_TYPES[theirs](numbers)
    if ours == "float32":
        frame = frame.astype({"c": np.float32})
    close(elsa(frame, scale="ordinal", categories=labels), looped(brute.by_rank(4)))
    close(elsa(frame, hierarchy=dict(zip(labels, PATHS.values(), strict=True))), looped(APART))
    for across in (labels, AS_TYPES[ours](numbers)):
        close(elsa(frame, dissimilarity=pd.DataFrame(APART, labels, across)), looped(APART))


def test_labels_that_would_merge_are_not_matched():
    with pytest.raises(GeoElsaError, match="Several labels stand for one number"):
        elsa(mapped(["03.1", "03.10", "4"]), categories=[3.1, 4])
    with pytest.raises(GeoElsaError, match="Missing from categories: class 1"):
        elsa(mapped([1, 2]), categories=["01", "1.0", "2"])


@pytest.mark.parametrize("dtype", [int, float, str, "category"])
def test_corine_by_name(dtype):
    frame, every_code = mapped([111, 112, 121, 511]).astype({"c": dtype}), geoelsa.datasets.corine()
    codes = [111, 112, 121, 511, *(set(every_code) - {111, 112, 121, 511})]
    apart = [[sum(a // n != b // n for n in (1, 10, 100)) for b in codes] for a in codes]
    close(elsa(frame, hierarchy="corine"), looped(apart, 4))
    named = frame.rename(columns={"c": "corine"})
    close(
        named.elsa.compute("corine", hierarchy="corine", permutations=0).ELSA,
        looped(apart, 4)[:, 2],
    )
    with_column = frame.assign(corine=frame.c.astype(float) > 120)
    close(elsa(with_column, hierarchy="corine"), looped(TWO_PAIRS))


def test_every_back_end_has_the_same_rules():
    frame = mapped([111, 112, 121, 511])
    expected = elsa(frame, hierarchy="corine").ELSA
    cells = xr.DataArray(frame.c.to_numpy().reshape(7, 7), {"y": range(7), "x": range(7)})
    for raster in (cells, cells.chunk(4)):
        result = raster.elsa.compute(hierarchy="corine", permutations=0)
        close(result.ELSA.to_numpy().ravel(), expected)
        assert "111 Continuous urban fabric: 13 sites" in result.elsa.summary().short
    text = frame.assign(c=frame.c.astype(str).mask(frame.index == 0, " "))
    with warns_once("1 empty or blank text"):
        expected = text.elsa.compute("c", hierarchy="corine", permutations=99)
    with warns_once("1 empty or blank text"):
        parts = dask_geopandas.from_geopandas(text, npartitions=3)
        result = parts.elsa.compute("c", hierarchy="corine", permutations=99)
    close(result.compute().ELSA, expected.ELSA)
    assert result.elsa.summary().short == expected.elsa.summary().short
    with refused("the code 99"):
        parts = dask_geopandas.from_geopandas(mapped([1, 2, 3, 99]), npartitions=3)
        parts.elsa.compute("c", scale="ordinal", permutations=0)


def test_a_doubt_is_said_once_for_all_groups():
    frame = mapped([111, 112, 21]).assign(half=np.arange(49) < 21)
    with warns_once("has fewer than"):
        elsa(frame, hierarchy=(1, 1, 1), by="half", share_classes=False)


@pytest.mark.parametrize(
    ("classes", "options"),
    [
        (BANDS, {"scale": "ordinal", "categories": BANDS}),
        (TREES, {"hierarchy": PATHS}),
        (TREES, {"dissimilarity": pd.DataFrame(APART, TREES, TREES)}),
    ],
)
def test_a_call_without_options_takes_what_the_record_has(classes, options, tmp_path):
    plain = mapped(classes).set_crs(3035)
    result = plain.elsa.compute("c", permutations=0, **options)
    geoelsa.write(result, tmp_path / "a.gpkg")
    curve = plain.elsa.entrogram("c", permutations=0, **options).table
    for frame in (result, geoelsa.read(tmp_path / "a.gpkg")):
        same(elsa(frame), elsa(plain, **options))
        same(frame.elsa.entrogram("c", permutations=0).table, curve)
        close(elsa(frame, scale="nominal"), looped(nominal(4)))
        frame.elsa.join_counts("c", permutations=0)
        close(elsa(frame.assign(c=frame.c.str[::-1])), looped(nominal(4)))


@pytest.mark.parametrize("method", ["aggregate", "interpolate", "hotspots"])
@pytest.mark.parametrize("is_ordered", [False, True])
def test_codes_are_never_averaged(method, is_ordered):
    frame = scatter(40).assign(c=np.resize([11, 21, 41], 40))
    classes = frame.astype({"c": pd.CategoricalDtype([11, 21, 41], is_ordered)})
    with pytest.raises(
        GeoElsaError, match=r'Classes can take compute, or aggregate with how="mode"'
    ):
        getattr(classes.elsa, method)("c")
    with refused("'c' holds nominal classes by the frame's record"):
        getattr(frame.elsa.compute("c", scale="nominal", permutations=0).elsa, method)("c")


def placed(values):
    return points([(place, 0) for place in range(len(values))], 3035, c=values)


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
@pytest.mark.parametrize(
    "values",
    [
        pd.Categorical(["Poor", None, "Good"], BANDS, ordered=True),
        pd.Categorical([3, None, 1], [3, 2, 1], ordered=True),
        pd.Categorical([0.1, 0.7, 0.1], ordered=True),
        pd.Categorical([True, False, True], [True, False], ordered=True),
        pd.Categorical([None, None, None], BANDS, ordered=True),
        pd.Categorical(["10", "2", "1"], ["1", "2", "10"], ordered=True),
        pd.Categorical([11, 21, 41]),
        pd.Categorical(["Poor", "Poor", "Good"], BANDS),
        pd.cut([1, 12, 30], [0, 5, 10, 20, 50]),
    ],
    ids=str,
)
def test_classes_come_back_from_a_file_as_they_were(values, suffix, tmp_path):
    geoelsa.write(placed(values), tmp_path / f"a.{suffix}")
    back = geoelsa.read(tmp_path / f"a.{suffix}").c
    assert (back.cat.categories.tolist(), back.cat.ordered) == (
        values.categories.tolist(),
        values.ordered,
    )
    assert back.cat.codes.tolist() == values.codes.tolist()


def test_a_geopackage_that_another_program_gave_a_new_class(tmp_path):
    geoelsa.write(ordered(placed(BANDS), BANDS), tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database, database:
        for (name,) in database.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall():
            database.execute(f'DROP TRIGGER "{name}"')
        database.execute("UPDATE a SET c = 'Awful' WHERE c = 'Poor'")
    with warns_once("has gained others since"):
        assert geoelsa.read(tmp_path / "a.gpkg").c.tolist() == [
            "Good",
            "Fair",
            "Awful",
            "Very poor",
        ]


def stack(tmp_path, *parts):
    paths = [tmp_path / f"{number}.{suffix}" for number, (suffix, _) in enumerate(parts)]
    for path, (_, values) in zip(paths, parts, strict=True):
        geoelsa.write(placed(values), path)
    stacked = geoelsa.read(paths).c
    assert stacked.tolist() == [value for _, values in parts for value in values]
    return stacked


def in_order(labels):
    return pd.Categorical(labels, labels, ordered=True)


@pytest.mark.parametrize(
    "parts",
    [
        [("parquet", in_order(BANDS[:3])), ("parquet", in_order(BANDS))],
        [("gpkg", in_order(BANDS[1:])), ("parquet", in_order(BANDS[:2]))],
        [("csv", ["Poor", "Good"]), ("gpkg", in_order(BANDS))],
    ],
)
def test_stacked_files_keep_their_one_order(parts, tmp_path):
    stacked = stack(tmp_path, *parts)
    assert (stacked.cat.categories.tolist(), stacked.cat.ordered) == (BANDS, True)


@pytest.mark.parametrize(
    "other", [in_order(BANDS[2:]), in_order(BANDS[::-1]), in_order(["Good", "Poor"]), ["Poor"]]
)
def test_stacked_files_without_one_order(other, tmp_path):
    with warns_once("do not agree on one order"):
        stacked = stack(tmp_path, ("parquet", in_order(BANDS[:2])), ("parquet", other))
    assert stacked.dtype != "category"


def test_stacked_codes_stay_classes(tmp_path):
    stacked = stack(tmp_path, ("gpkg", pd.Categorical([41, 11])), ("parquet", pd.Categorical([21])))
    assert (stacked.cat.categories.tolist(), stacked.cat.ordered) == ([11, 21, 41], False)


def column_of(tmp_path, name, cells, separator=",", **options):
    rows = [["lon", "lat", name], *([9, 50 + place, cell] for place, cell in enumerate(cells))]
    (tmp_path / "a.csv").write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return geoelsa.read(tmp_path / "a.csv", **options)[name].tolist()


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("activity", ["03.1", "03.10", "03.2", "04.1"]),
        ("activity", ["10.2", "10.20", "01.11", "7"]),
        ("nace_code", ["10.2", "10.20", "11.11"]),
    ],
)
def test_dotted_codes_stay_text(name, cells, separator, tmp_path):
    assert column_of(tmp_path, name, cells, separator) == cells


def test_numbers_that_may_be_dotted_codes(tmp_path):
    cells = ["3.1", "3.10", "12.25"]
    with warns_once(
        "'3.1', '3.10', which are read as one number. If they are codes, pass text=['v']"
    ):
        assert column_of(tmp_path, "v", cells) == [3.1, 3.1, 12.25]
    assert column_of(tmp_path, "v", cells, text="v") == cells
    assert column_of(tmp_path, "v", cells, decimal=".") == [3.1, 3.1, 12.25]
    for measured in (["03.10", "03.20", "12.50"], ["3", "3.0", "3.00", "4.50"], ["3.1", "3.20"]):
        assert column_of(tmp_path, "v", measured) == list(map(float, measured))
