"""Graphs from edge lists and G-set, DIMACS and Matrix Market files."""

import re
from collections.abc import Callable

import numpy as np

from coneopt.errors import InputError
from coneopt.files import PathLike, read_text
from coneopt_models.graph import Graph, require_vertex_count
from coneopt_models.matrix_market import is_matrix_market, parse_matrix_market
from coneopt_models.tables import MAX_TEXT_BYTES, Row, naming, parse_number, split_rows

_END_COLUMNS = (
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("tail", "head"),
    ("node1", "node2"),
    ("vertex1", "vertex2"),
)
_WEIGHT_COLUMNS = ("weight", "w", "value", "cost", "capacity")
_WHOLE_NUMBER = re.compile(r"\d{1,15}(\.0*)?")


def read_graph(path: PathLike, format: str = "auto") -> Graph:
    """Read a graph; `format` is `edges`, `gset`, `dimacs` or `mtx`, or is told from the content."""
    format = format.lower()
    if format not in ("auto", "mtx", *_PARSERS):
        raise InputError(f"format must be auto, {', '.join(_PARSERS)} or mtx, not {format!r}")
    text = read_text(path, MAX_TEXT_BYTES)
    with naming(path):
        if format == "mtx" or (format == "auto" and is_matrix_market(text)):
            return _from_matrix_market(text)
        rows = split_rows(text)
        if not rows:
            raise InputError("the file holds no graph")
        return _PARSERS[_detect(rows) if format == "auto" else format](rows)


def _detect(rows: list[Row]) -> str:
    if any(_is_dimacs_header(row) for row in rows):
        return "dimacs"
    first, body = rows[0], rows[1:]
    if len(first.fields) != 2 or not all(field.isdecimal() for field in first.fields):
        return "edges"
    if body and all(len(row.fields) == 3 for row in body):
        return "gset"
    order, count = first.whole(0), first.whole(1)
    if count == len(body) and all(
        field.isdecimal() and 1 <= float(field) <= order for row in body for field in row.fields[:2]
    ):
        raise first.error(
            f"'{order} {count}' may be an edge, or the numbers of vertices and edges; "
            "choose the format edges or gset"
        )
    return "edges"


def _is_dimacs_header(row: Row) -> bool:
    return len(row.fields) == 4 and row.fields[0].lower() == "p"


def _weight(row: Row) -> float:
    if len(row.fields) not in (2, 3) or not all(row.fields):
        raise row.error("an edge is two vertices and perhaps a weight")
    return row.real(2) if len(row.fields) == 3 else 1.0


def _from_edge_list(rows: list[Row]) -> Graph:
    rows = _edge_rows(rows)
    numbered = all(_WHOLE_NUMBER.fullmatch(name) for row in rows for name in row.fields[:2])
    weights = [_weight(row) for row in rows]
    ends = [[int(float(name)) if numbered else name for name in row.fields[:2]] for row in rows]
    vertices = sorted({end for pair in ends for end in pair}) if numbered else []
    edges = ((*pair, weight) for pair, weight in zip(ends, weights, strict=True))
    return Graph.from_edges(edges, vertices)


def _edge_rows(rows: list[Row]) -> list[Row]:
    """Without a heading, and with only the columns that it calls ends and weight."""
    names, body = [field.lower() for field in rows[0].fields], rows[1:]
    for ends in _END_COLUMNS:
        if set(ends) <= set(names):
            others = [name for name in names if name not in ends]
            weights = [name for name in others if name in _WEIGHT_COLUMNS]
            if others and not weights:
                raise rows[0].error("no column is called weight; rename one, or keep only the ends")
            return [_picked(row, names, [*ends, *weights[:1]]) for row in body]
    if not body or any(parse_number(name) is not None for name in names):
        return rows
    above_numbers = all(field.isdecimal() for row in body for field in row.fields[:2])
    return body if above_numbers or len(names) == 3 else rows


def _picked(row: Row, names: list[str], wanted: list[str]) -> Row:
    cells = dict(zip(names, row.fields, strict=False))
    if len(row.fields) > len(names):
        raise row.error(f"{len(row.fields)} fields, but the heading has {len(names)}")
    for name in wanted:
        if not cells.get(name):
            raise row.error(f"the {name} is missing")
    return Row(row.line, [cells[name] for name in wanted])


def _from_gset(rows: list[Row]) -> Graph:
    if len(rows[0].fields) != 2:
        raise rows[0].error("a G-set file begins with the numbers of vertices and edges")
    return _numbered_graph(rows[0], rows[1:])


def _from_dimacs(rows: list[Row]) -> Graph:
    headers = [row for row in rows if _is_dimacs_header(row)]
    if len(headers) != 1:
        raise InputError("a DIMACS file has one line 'p edge VERTICES EDGES'")
    edges = []
    for row in rows:
        kind = row.fields[0].lower()
        if kind in ("e", "a"):
            edges.append(Row(row.line, row.fields[1:]))
        elif kind not in ("p", "n") and not kind.startswith("c"):
            raise row.error(f"a DIMACS line begins with c, p, e or n, not {kind[:40]!r}")
    header = Row(headers[0].line, headers[0].fields[2:])
    return _numbered_graph(header, edges, either_count=True)


def _numbered_graph(header: Row, rows: list[Row], either_count: bool = False) -> Graph:
    """With `either_count`, the header may count each edge once or in both directions."""
    order, count = header.whole(0), header.whole(1)
    require_vertex_count(order)
    weights = [_weight(row) for row in rows]
    edges = (
        (row.whole(0, 1, order), row.whole(1, 1, order), weight)
        for row, weight in zip(rows, weights, strict=True)
    )
    graph = Graph.from_edges(edges, range(1, order + 1))
    distinct = len(graph.weights)
    if count != len(rows) and not (either_count and count in (distinct, 2 * distinct)):
        raise header.error(f"{count:,} edges are announced, but {len(rows):,} follow")
    return graph


def _from_matrix_market(text: str) -> Graph:
    matrix = parse_matrix_market(text, _check_adjacency_shape)
    if np.iscomplexobj(matrix):
        raise InputError("the weights of a graph must be real")
    matrix.eliminate_zeros()
    columns = (matrix.row + 1, matrix.col + 1, matrix.data)
    edges = zip(*(column.tolist() for column in columns), strict=True)
    return Graph.from_edges(edges, range(1, matrix.shape[0] + 1))


def _check_adjacency_shape(height: int, width: int) -> None:
    if height != width:
        raise InputError(f"the matrix of a graph must be square, not {height} × {width}")
    require_vertex_count(height)


_PARSERS: dict[str, Callable[[list[Row]], Graph]] = {
    "edges": _from_edge_list,
    "gset": _from_gset,
    "dimacs": _from_dimacs,
}
