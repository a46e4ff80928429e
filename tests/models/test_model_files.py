import gzip
import io

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from coneopt import InputError, TooLargeError
from coneopt_models import read_graph, read_matrices, read_robust_lp

GRAPHS = {
    "edges": "# a path\n1 2 1.5\n2 3 -2\n3 4\n",
    "csv": "Source,Target,Weight\n1,2,1.5\n3,2,-2\n2,3,-2\n3,4,1\n,,\n",
    "columns": "weight,id,to,from\n1.5,a,2.0,1.0\n-2,b,3.0,2.0\n1,c,4.0,3.0\n",
    "gset": "4 3 \n1 2 1.5\n2 3 -2\n3 4 1\n",
    "dimacs": "c a path, of four\np edge 4 3\ne 1 2 1.5\ne 2 3 -2\ne 3 4\ne 4 3\n",
    "mtx": "%%MatrixMarket matrix coordinate real symmetric\n%\n4 4 3\n2 1 1.5\n3 2 -2\n4 3 1\n",
}
SAVED_AS = {
    "plain": str.encode,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "upper case": lambda text: text.upper().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("kind", GRAPHS)
def test_every_spelling_gives_the_same_graph(file, kind, saved_as):
    graph = read_graph(file(SAVED_AS[saved_as](GRAPHS[kind])))
    upper = np.diag([1.5, -2, 1], k=1)
    assert graph.vertices == (1, 2, 3, 4)
    assert (graph.adjacency().toarray() == upper + upper.T).all()


def test_vertices_may_have_names(file):
    graph = read_graph(file('from,to\n"New York",Oslo\nOslo,Zürich\n'))
    assert graph.vertices == ("New York", "Oslo", "Zürich")


def test_an_ambiguous_first_line_needs_the_format(file):
    path = file("3 2\n1 2\n1 3\n")
    with pytest.raises(InputError, match=r"line 1: .* choose the format"):
        read_graph(path)
    assert [len(read_graph(path, format).weights) for format in ("edges", "gset")] == [3, 2]


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_every_spelling_gives_the_same_matrix(file, saved_as):
    for text in ("1 2.5e0\n-3 4+2i\n", "left, right\n1, 2.5\n-3, (4+2j)\n"):
        (matrix,) = read_matrices(file(SAVED_AS[saved_as](text)))
        assert matrix.tolist() == [[1, 2.5], [-3, 4 + 2j]]


@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_files_from_scipy(file, layout, symmetry):
    half = np.arange(9).reshape(3, 3) * (1 + 2j)
    mirror = {"general": 0, "symmetric": half.T, "skew-symmetric": -half.T}
    matrix = half + mirror.get(symmetry, half.conj().T)
    stream = io.BytesIO()
    scipy_io.mmwrite(stream, layout(matrix), symmetry=symmetry)
    assert (read_matrices(file(stream.getvalue()))[0] == matrix).all()


def test_numpy_files_hold_several_matrices(tmp_path):
    stack = np.arange(12.0).reshape(3, 2, 2)
    np.save(tmp_path / "stack.npy", stack)
    np.savez_compressed(tmp_path / "named.npz", first=stack[0], rest=stack[1:])
    for name in ("stack.npy", "named.npz"):
        assert (np.array(read_matrices(tmp_path / name)) == stack).all()


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_graph, "", "holds no graph"),
        (read_graph, "1 2\n2 3 x\n", "line 2: 'x' is not a finite number"),
        (read_graph, "1;2;0,5\n", "write decimals with a point"),
        (read_graph, "3 3\n1 2 1\n2 3 1\n", "3 edges are announced, but 2 follow"),
        (read_graph, "p edge 2 1\ne 1 3\n", "line 2: '3' is not a whole number from 1 to 2"),
        (read_matrices, "1 2\n3\n", "line 2: 1 entries, but line 1 has 2"),
        (read_graph, "from,to,weight\n1,2,\n", "line 2: the weight is missing"),
        (read_matrices, "#DIV/0!,2\n3,4\n", "line 1: '#DIV/0!' is not a finite number"),
        (read_matrices, "1 nan\n", "line 1: 'nan' is not a finite number"),
        (read_matrices, "nan\n1\n", "line 1: 'nan' is not a finite number"),
        (read_matrices, b"\x93NUMPY\x01\x00", "not a readable NumPy file"),
        (read_matrices, "%%MatrixMarket matrix array real general\n2 2\n1\n", "4 entries are"),
        (read_robust_lp, '{"minimize": [1], "limits": 0}', "unknown key 'limits'"),
        (read_robust_lp, "minimize = [1]\n[[constraints]]\na = [1]", "constraint 1: 'sense'"),
        (read_robust_lp, '{"minimize": [1]', "not valid JSON"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(file, read, content, message):
    with pytest.raises(InputError, match=f"input: .*{message}"):
        read(file(content))


@pytest.mark.parametrize(
    ("read", "content"),
    [
        (read_graph, "p edge 1000000000 0\n"),
        (read_matrices, "%%MatrixMarket matrix coordinate real general\n900000 900000 0\n"),
    ],
)
def test_a_huge_size_is_refused_from_the_header(file, read, content):
    with pytest.raises(TooLargeError, match="the limit is"):
        read(file(content))
