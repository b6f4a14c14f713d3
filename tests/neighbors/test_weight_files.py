"""GAL, GWT and KWT files keep every link, whatever their ids are."""

from contextlib import suppress

import libpysal
import numpy as np
import pytest
from helpers import adjacency, close, points, quiet, scatter, squares, warns_once, xy_of
from scipy.spatial.distance import cdist

from geoelsa import GeoElsaError

CHAIN = np.eye(4, k=1) + np.eye(4, k=-1)
IDS = [
    ["ZA", "NA", "AO", "nan"],
    ["101.1", "101.10", "102", "1e2"],
    ["1_2", "12", "3_2", "4_2"],
    ["007", "07", "7", "70"],
    ["Añasco", "Åre", "Łódź", "東京"],
    [40, 30, 20, 10],
]


def text_of(matrix, ids, suffix, column="code"):
    lines = [f"0 {len(ids)} layer {column}"]
    for own, row in zip(ids, matrix, strict=True):
        others = np.flatnonzero(row)
        if suffix == "gal":
            lines += [f"{own} {len(others)}", " ".join(str(ids[other]) for other in others)]
        else:
            lines += [f"{own} {ids[other]} {row[other]}" for other in others]
    return "\n".join([*lines, ""])


def links(frame, text, path, encoding="utf-8"):
    path.write_text(text, encoding)
    return adjacency(frame, weights=path)


@pytest.mark.parametrize("suffix", ["gal", "gwt", "kwt"])
@pytest.mark.parametrize("ids", IDS)
def test_ids_are_matched_as_the_text_that_they_are(ids, suffix, tmp_path):
    frame, order = scatter(4).assign(code=ids), [2, 0, 3, 1]
    found = links(frame.iloc[order], text_of(CHAIN, ids, suffix), tmp_path / f"a.{suffix}")
    close(found, CHAIN[order][:, order])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_accents_in_any_encoding(encoding, tmp_path):
    ids = ["Añasco", "Åre", "Köln", "Nîmes"]
    text = text_of(CHAIN, ids, "gal").replace("\n", "\r\n")
    close(links(scatter(4).assign(code=ids), text, tmp_path / "a.gal", encoding), CHAIN)


@pytest.mark.parametrize("name", ['"tract id"', "tract id", "TRACT_ID"])
def test_an_id_column_with_a_space(name, tmp_path):
    frame = scatter(4).assign(**{"tract id": [3, 0, 1, 2]})
    close(links(frame, text_of(CHAIN, [3, 0, 1, 2], "gal", name), tmp_path / "a.gal"), CHAIN)


def test_a_site_that_is_only_ever_a_neighbour(tmp_path):
    ids, one_way = list("abcd"), np.eye(4, k=1)
    frame = scatter(4).assign(code=ids)
    close(links(frame, text_of(one_way, ids, "gwt"), tmp_path / "a.gwt"), one_way)


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
@pytest.mark.parametrize("island", [None, 0, 3])
def test_row_numbers_from_one_are_never_shifted(suffix, island, tmp_path):
    matrix, path = CHAIN.copy(), tmp_path / f"a.{suffix}"
    if island is not None:
        matrix[island] = matrix[:, island] = 0
    text = "4\n" + text_of(matrix, [1, 2, 3, 4], suffix).partition("\n")[2]
    close(links(scatter(4), text, path), matrix)
    with pytest.warns(match="row numbers from 1|No neighbours") as caught:
        scatter(4).elsa.weights(weights=path)
    assert any("row numbers from 1" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("unit", [1, 1e-3, 1 / 1609])
def test_distances_are_no_weights(unit, tmp_path):
    frame = scatter(30).assign(code=range(100, 130))
    frame.loc[1, "geometry"] = frame.geometry[0]
    apart = cdist(xy_of(frame), xy_of(frame))
    near = (apart < 4) & ~np.eye(30, dtype=bool)
    rows = [f"{100 + i} {100 + j} {apart[i, j] * unit:.6g}" for i, j in np.argwhere(near)]
    (path := tmp_path / "a.gwt").write_text("\n".join(["0 30 a code", *rows]))
    with warns_once("distances"):
        close(frame.elsa.weights(weights=path).sparse.toarray(), near)
    fading = near * np.exp(-apart)
    close(links(frame, text_of(fading, frame["code"], "gwt"), path), fading)


def test_kernel_weights_lose_their_loops(tmp_path):
    text = text_of(CHAIN / 2 + np.eye(4), list("abcd"), "kwt")
    close(links(scatter(4).assign(code=list("abcd")), text, tmp_path / "a.kwt"), CHAIN / 2)


@pytest.mark.parametrize(
    ("suffix", "body", "line"),
    [
        ("gwt", "1 2 1\n2 1 1\n3 4 1\n4", "line 5"),
        ("gwt", "1 2 1\n2 1\n3 4 1", "line 3"),
        ("gwt", "1 2 x", "line 2"),
        ("gal", "1 1\n2\n2 1\n1\n", "line 4"),
        ("gal", "1 1\n2\n2 1\n1\n3 1\n4\n4 2\n3", "line 8"),
    ],
)
def test_damage_is_told_with_its_line(suffix, body, line, tmp_path):
    frame = scatter(4).assign(code=[1, 2, 3, 4])
    with pytest.raises(GeoElsaError, match=f"a.{suffix}.*{line}"):
        links(frame, f"0 4 a code\n{body}", tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
@pytest.mark.parametrize("seed", range(12))
def test_what_libpysal_writes_comes_back_whole(seed, suffix, tmp_path):
    rng, size = np.random.default_rng(seed), 5 + seed
    matrix = (rng.random((size, size)) < 0.3) * ~np.eye(size, dtype=bool) * 1.0
    matrix *= rng.integers(1, 9, matrix.shape) / 8 if suffix == "gwt" else 1
    names = [list(range(size)), [f"s{n}" for n in range(size)], [f"0{n}" for n in range(size)]]
    ids, path = [names[seed % 3][n] for n in rng.permutation(size)], tmp_path / f"a.{suffix}"
    neighbors = {i: [ids[j] for j in np.flatnonzero(r)] for i, r in zip(ids, matrix, strict=True)}
    weights = {i: row[row > 0].tolist() for i, row in zip(ids, matrix, strict=True)}
    file = libpysal.io.open(str(path), "w")
    file.write(libpysal.weights.W(neighbors, weights, id_order=ids, silence_warnings=True))
    file.close()
    with quiet():
        graph = scatter(size, seed).set_axis(ids).elsa.weights(weights=path)
    close(graph.sparse.toarray(), matrix)


@pytest.mark.parametrize("suffix", ["gal", "gwt", "kwt"])
def test_any_bytes_give_weights_or_our_own_error(suffix, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / f"a.{suffix}"
    frame, opened = scatter(4).assign(code=[1, 2, 3, 4]), 0
    pieces = [b"", b" ", b"\n", b'"', b"\xff", b"\0", b"-", b"nan", b"1e999", b"9" * 20, b"2"]
    for _ in range(400):
        data = bytearray(text_of(CHAIN, [1, 2, 3, 4], suffix).encode())
        for start in rng.integers(len(data), size=rng.integers(1, 4)):
            data[start : start + rng.integers(4)] = pieces[rng.integers(len(pieces))]
        path.write_bytes(data)
        with suppress(GeoElsaError):
            opened += np.isfinite(adjacency(frame, weights=path)).all()
    assert 0 < opened < 400


def test_distances_in_degrees_are_plain_neighbours(tmp_path):
    xy = np.random.default_rng(0).random((80, 2)) * [6, 3] + [10, 64]
    apart = np.linalg.norm(xy[:, None] - xy, axis=2)
    is_link = (apart > 0) & (apart < 1)
    lines = [f"{i} {j} {apart[i, j]:.9g}" for i, j in np.argwhere(is_link)]
    (path := tmp_path / "a.gwt").write_text("\n".join(["0 80 a code", *lines]))
    with warns_once("holds the pairs' distances"):
        graph = points(xy, 4326, code=range(80)).elsa.weights(weights=path)
    assert (graph.sparse.toarray() == is_link).all()


@pytest.mark.parametrize(("writer", "last"), [("unknown unknown", 0), ("Unknown Unknown", 1)])
def test_spdep_counts_from_one_and_libpysal_from_zero(tmp_path, writer, last):
    (path := tmp_path / "a.gwt").write_text(f"0 4 {writer}\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n")
    assert adjacency(squares(2), weights=path)[-1].sum() == last
