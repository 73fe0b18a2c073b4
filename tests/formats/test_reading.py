"""Reading QUBOs, graphs and Pauli sums from files."""

import itertools
import warnings
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from tests.oracles import X, Y, Z

LINES = "0 0 -2\n1 1 -1\n2 2 1.5\n0 1 3\n1 2 -4\n"
BITS = np.array(list(itertools.product((0, 1), repeat=3))).T
SPINS = 1 - 2 * BITS


def polynomial(v, pairs=1):
    return -2 * v[0] - v[1] + 1.5 * v[2] + pairs * (3 * v[0] * v[1] - 4 * v[1] * v[2])


def path_graph(first=1.0, second=1.0):
    return np.diag(first * SPINS[0] * SPINS[1] + second * SPINS[1] * SPINS[2])


QUBO, TRIANGLE = np.diag(polynomial(BITS)), path_graph() + np.diag(SPINS[0] * SPINS[2])
SYMMETRIC = "3 5\n1 1 -2\n2 2 -1\n3 3 1.5\n1 2 3\n2 3 -4\n"
PAULIS = 0.5 * reduce(np.kron, [X, np.eye(2), Z]) - 1.25 * reduce(np.kron, [Y, Y, np.eye(2)])

# The text, the options, the matrix, the sites, and a word of how it was read
FILES = [
    ("c a sample\np qubo 0 3 3 2\nc ---\n" + LINES, {}, QUBO, (0, 1, 2), "qbsolv"),
    ("p  qubo  unconstrained 8 3 2\n" + LINES, {"format": "qubo"}, QUBO, (0, 1, 2), "qbsolv"),
    ("# vartype=BINARY\n" + LINES, {}, QUBO, (0, 1, 2), "QUBO"),
    ("#vartype: binary\n" + LINES.replace("0 1 3", "0 1 1\n1 0 2"), {}, QUBO, (0, 1, 2), "QUBO"),
    (LINES, {"format": "qubo"}, QUBO, (0, 1, 2), "QUBO"),
    ("# vartype=SPIN\n" + LINES, {}, np.diag(polynomial(SPINS)), (0, 1, 2), "spins"),
    (LINES, {}, np.diag(polynomial(SPINS)), (0, 1, 2), "Ising"),
    (SYMMETRIC, {"format": "biqmac"}, np.diag(polynomial(BITS, 2)), (1, 2, 3), "Biq Mac"),
    ("1\n" + SYMMETRIC, {"format": "orlib"}, -np.diag(polynomial(BITS, 2)), (1, 2, 3), "maximise"),
    (
        " 2 \n 2 1 \n 1 2 7 \n" + SYMMETRIC,
        {"format": "OR-Library", "problem": 2},
        -np.diag(polynomial(BITS, 2)),
        (1, 2, 3),
        "OR-Library",
    ),
    ("1 2\n2 3\n3 1\n", {}, TRIANGLE, (1, 2, 3), "unweighted"),
    ("3 3\n1 2\n2 3\n3 1\n", {}, TRIANGLE, (1, 2, 3), "unweighted"),
    ("3\n1 2\n2 3\n3 1\n", {}, TRIANGLE, (1, 2, 3), "unweighted"),
    ("3 2\n1 2\n2 3\n", {}, path_graph(), (1, 2, 3), "unweighted"),
    ("3 2\n1 2\n", {"header": False}, path_graph(), (1, 2, 3), "unweighted"),
    (",source,target\n0,4,5\n1,5,6\n", {"spins": "listed"}, path_graph(), (4, 5, 6), "unweighted"),
    ("person,friend\na,b\nb,c\n", {"header": True}, path_graph(), tuple("abc"), "unweighted"),
    ("p;q;0,5\nq;r;1,5\n", {}, path_graph(0.5, 1.5), tuple("pqr"), "Ising"),
    ("p ising 3 2\n1 2 0.5\n2 3 2\n", {}, path_graph(0.5, 2), (1, 2, 3), "Ising"),
    ("p mine 3 2\n1 2 0.5\n2 3 2\n", {"skip_rows": 1}, path_graph(0.5, 2), (1, 2, 3), "Ising"),
    ("My graph\ne 1 2\ne 2 3\n", {"skip_rows": 1}, path_graph(), (1, 2, 3), "DIMACS"),
    (
        "%%MatrixMarket matrix coordinate real symmetric\n3 " + SYMMETRIC,
        {"format": "qubo"},
        np.diag(polynomial(BITS, 2)),
        (1, 2, 3),
        "QUBO",
    ),
    ("source,target\n0,1\n1,2\n", {}, path_graph(), (0, 1, 2), "unweighted"),
    (
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
        {},
        path_graph(),
        (1, 2, 3),
        "unweighted",
    ),
    ("c graph\np edge 3 3\ne 1 2\ne 2 3\nc so\ne 3 1\n", {}, TRIANGLE, (1, 2, 3), "DIMACS"),
    ("p col 3 2\ne 1 2 0.5\ne 2 3 -2\n", {}, path_graph(0.5, -2), (1, 2, 3), "DIMACS"),
    ("e 1 2\ne 2 3\n", {}, path_graph(), (1, 2, 3), "DIMACS"),
    ("a b\nb c\nc a\n", {}, TRIANGLE, ("a", "b", "c"), "unweighted"),
    ("source target\nb a\nc b\n", {}, path_graph(), ("a", "b", "c"), "unweighted"),
    ("My small graph\na b 2\nc b 3\n", {}, path_graph(2, 3), ("a", "b", "c"), "Ising"),
    ("weight,id1,id2\n2,4,5\n3,5,6\n", {"spins": "listed"}, path_graph(2, 3), (4, 5, 6), "Ising"),
    ("value a\na b\n", {}, TRIANGLE - np.diag([1, -1, -1, 1] * 2), ("a", "b", "value"), "unw"),
    ("3 2\na b 2\nc b 3\n", {}, path_graph(2, 3), ("a", "b", "c"), "Ising"),
    (
        "weight,from,to\n0.5,Genève,Köln\n-2,Köln,New York\n",
        {},
        path_graph(0.5, -2),
        ("Genève", "Köln", "New York"),
        "Ising",
    ),
    ("El Paso,Reno\nReno,Salt Lake\n", {}, path_graph(), ("El Paso", "Reno", "Salt Lake"), "unw"),
    ("3\n1 2 0.5\n2 3 -2\n", {}, path_graph(0.5, -2), (1, 2, 3), "Ising"),
    ("3 2 J\n1 2 0.5\n2 3 -2\n", {}, path_graph(0.5, -2), (1, 2, 3), "Ising"),
    ("(0.5+0j) [X0 Z2] +\n-1.25 [Y0 Y1]", {}, PAULIS, (0, 1, 2), "Pauli"),
    (
        "QubitOperator:\n2.0 [] +\nnp.float64(0.5) [X0 Z2] + -(1.25+0j) [Y1 Y0]\n",
        {},
        PAULIS + 2 * np.eye(8),
        (0, 1, 2),
        "Pauli",
    ),
    ("# terms\n0.5 X0 Z2\n-1.25 Y0 Y1\n2 I\n", {}, PAULIS + 2 * np.eye(8), (0, 1, 2), "Pauli"),
    ("0.25 XIZ\n-1.25 YYI\n0.25 XIZ\n", {}, PAULIS, (0, 1, 2), "Pauli"),
    ("string;weight\nXIZ;0,5\nYYI;-1,25\n", {}, PAULIS, (0, 1, 2), "Pauli"),
    ("0,5 X0 Z2\n-1,25 Y0 Y1\n", {}, PAULIS, (0, 1, 2), "Pauli"),
]


def read(tmp_path, text, encoding="utf-8", name="problem.txt", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return atn.read_hamiltonian(tmp_path / name, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("text", "options", "matrix", "sites", "word"), FILES)
def test_a_file_reads_alike_in_every_encoding(tmp_path, text, options, matrix, sites, word):
    encodings = ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    for encoding, ending in itertools.product(encodings, ("\n", "\r\n", "\r")):
        ham = read(tmp_path, text.replace("\n", ending), encoding, **options)
        assert ham.sites == sites
        assert np.allclose(ham.to_dense(), matrix, atol=1e-14)
        assert word in repr(ham).partition("read as")[2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("p qubo 0 3 3 3\n" + LINES, {}, "counts 6 couplings, but 5"),
        ("p qubo 0 2 3 2\n" + LINES, {}, "nodes 0 to 1"),
        ("p qubo 0 3 3 2\n" + LINES, {"format": "ising"}, "declares another format"),
        ("p qubo 0 3 3 2\n# vartype=SPIN\n" + LINES, {}, "declares another problem"),
        ("p cnf 3 2\n1 2 0\n2 3 0\n", {}, "line 1: 'p cnf 3 2' declares a kind"),
        ("# vartype=INTEGER\n" + LINES, {}, "declares a kind"),
        ("%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 1\n", {}, "a kind"),
        ("FermionOperator:\n1.0 [0^ 1]\n", {}, "declares a kind"),
        (LINES, {"format": "coo"}, "no line '# vartype"),
        (LINES, {"format": "lp"}, "format must be one of"),
        (LINES, {"problem": 1}, "Only format='orlib'"),
        (SYMMETRIC, {"name": "bqp3.sparse"}, "named like a QUBO"),
        ("1\n" + SYMMETRIC, {"skip_broken": True}, "format='orlib'"),
        ("2\n" + SYMMETRIC * 2, {"format": "orlib"}, "problem=1 to 2"),
        ("2\n" + SYMMETRIC, {"format": "orlib", "problem": 1}, "should hold 2 problems"),
        ("4 3\n1 2\n2 3\n1 4\n", {}, "may be an edge, or count"),
        ("4 9\n1 2\n2 3\n1 4\n", {}, "counts 9 couplings, but 3"),
        ("1 2\n2 3\n3 3\n", {}, "line 3: the edge joins '3' to itself"),
        ("1 2\n2 3\n3 1 5\n1 4\n", {}, "line 3"),
        ("source,target\nNaN,2\n2,3\n3,1\n", {}, "line 2: the spin 'NaN'"),
        ("weight,string\n", {}, "no couplings"),
        ("weight,string\nNaN,XZ\n0.5,YY\n", {}, "line 2"),
        ("p edge 3 2\nn 1 5\ne 1 2\ne 2 3\n", {}, "line 2: 'n 1 5' is not an edge"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", {}, "counts 3 couplings, but 2"),
        ("e 1 2\np edge 3 1\ne 2 3\n", {}, "before the 'p' line"),
        ("Graph number 5\na b 2\nb c 3\n", {}, "may be a title"),
        ("a b\nb c 3\nc d 2\nd a 1\n", {}, "line 1"),
        ("a b 2\nb c 3\nc a\nd a 1\n", {}, "line 3"),
        ("a b 2\nb a 3\n", {}, "the pair a b is also on line 1"),
        ("0.5 [X0 Z2] +\n", {}, "is cut off"),
        ("0.5 [X0 Z2] +\n0.2 [X1", {}, "line 2"),
        ("0.5 X0 Z0\n", {}, "each qubit once"),
        ("0.5 XIZ\n0.5 XI\n", {}, "line 2: 'XI' has 2 letters"),
        ("0.5 XIZ\n0.5\n1 ZZZ\n", {}, "A constant is written"),
        ("0.5j [X0]\n", {}, "not Hermitian"),
        ("1\t0.25 [Z0 Z1]\n2\t0.5 [X1]\n", {}, "not a finite number"),
        ("e 1 2\ne 2 3\ne", {}, "line 3"),
        ("1 250 [Z0 Z1]\n2 500 [X1]\n", {}, "not a finite number"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 2\n2 1\n2 2\n", {}, "to itself"),
        ("p edge 2 1\ne 1 2\n", {"columns": (1, 2, 3)}, "Drop columns"),
        ("weight,string\n0.5,XIZ\n(1.25),YYI\n", {}, "line 3"),
        ("nan [X0]\n", {}, "not a finite number"),
        ("1 X99999999\n", {}, "100,000,000 qubits"),
        ("0.5 X0\n", {"field": 1.0}, "only options"),
    ],
)
def test_what_is_unclear_or_broken_is_refused(tmp_path, text, options, message):
    with pytest.raises(atn.AnnealError, match=message):
        read(tmp_path, text, **options)


@pytest.mark.parametrize("options", [{}, {"skip_rows": 1}, {"skip_broken": True}])
@pytest.mark.parametrize(
    "text", ["p qubo 0 3 3 2\n" + LINES, "# vartype=BINARY\n" + LINES, "1 2\n2 3\n3 1\n1 4\n"]
)
def test_read_couplings_names_the_right_call_whatever_is_skipped(tmp_path, text, options):
    (tmp_path / "problem.txt").write_text(text)
    with pytest.raises(atn.AnnealError, match="read_hamiltonian") as error:
        atn.read_couplings(tmp_path / "problem.txt", **options)
    assert "skip" not in str(error.value).replace(str(tmp_path), "")


def test_a_node_whose_accent_is_spelt_in_two_ways_is_refused(tmp_path):
    (tmp_path / "towns.txt").write_text("Gen\u00e8ve Bern 1\nGene\u0300ve Sion 2\n", "utf-8")
    with pytest.raises(atn.AnnealError, match="in two ways"):
        atn.read_hamiltonian(tmp_path / "towns.txt")


def test_pauli_strings_beside_a_column_of_notes_are_refused_with_the_remedy(tmp_path):
    with pytest.raises(atn.AnnealError, match="no other column"):
        read(tmp_path, "0.5,XIIZ,hopping\n0.25,ZIII,field\n")


@pytest.mark.parametrize("title", ["# QUBO matrix", "Binary variables", "# offset = 3.5"])
def test_a_title_that_may_change_the_meaning_is_not_dropped_in_silence(tmp_path, title):
    with pytest.warns(atn.AnnealWarning, match="line 1: .* may change what the numbers mean"):
        read(tmp_path, f"{title}\n{LINES}")
    with warnings.catch_warnings(action="error"):
        read(tmp_path, f"{title}\n{LINES}", format="ising")
        read(tmp_path, f"# an Ising model, from a QUBO\n{LINES}")


def test_nor_is_the_offset_of_a_qubo(tmp_path):
    with pytest.warns(atn.AnnealWarning, match="line 2: .* constant, which was not read"):
        read(tmp_path, "# vartype=BINARY\n# offset=7\n" + LINES)


def test_skipping_reports_what_it_dropped_and_stops_short_of_the_whole(tmp_path):
    with pytest.warns(atn.AnnealWarning, match=r"skipped 1 of 3 lines: line 2 \('1 x 3'\)"):
        ham = read(tmp_path, "1 2 1\n1 x 3\n2 3 1\n", skip_broken=True)
    assert np.array_equal(ham.to_dense(), path_graph())
    with pytest.raises(atn.AnnealError, match="would drop 3 of 4 lines"):
        read(tmp_path, "1 2 1\n1 2 x\n1 3 x\n2 3 x\n", skip_broken=True)


def test_a_transverse_field_joins_a_qubo(tmp_path):
    flips = sum(reduce(np.kron, [X if k == j else np.eye(2) for k in range(3)]) for j in range(3))
    ham = read(tmp_path, "# vartype=BINARY\n" + LINES, field=0.25)
    assert np.allclose(ham.to_dense(), QUBO - 0.25 * flips)


TOKENS = [*'0123 \n\n,;|"[]()+-.#cepjXYZI\t', "qubo", "edge", "vartype=", "1e999", "9" * 30, "é"]
EDITS = st.lists(
    st.tuples(st.integers(0, 80), st.integers(0, 3), st.sampled_from(TOKENS)), max_size=4
)


@pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")
@settings(max_examples=1500, derandomize=True, deadline=None)
@given(case=st.sampled_from(FILES), edits=EDITS, skip_broken=st.booleans())
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, case, edits, skip_broken):
    text, options = case[0], case[1] | {"skip_broken": skip_broken and case[4] != "Pauli"}
    for place, length, token in edits:
        place %= len(text) + 1
        text = text[:place] + token + text[place + length :]
    try:
        outcome = np.isfinite(read(tmp_path_factory.getbasetemp(), text, **options).scale)
    except atn.AnnealError as error:
        outcome = len(str(error)) < 700
    assert outcome


def written(folder, text):
    (path := folder / "problem.txt").write_text(text)
    return path


@pytest.mark.parametrize("comment", ["c", "c--- edges", "c==== x", "c edges", "comment 1 2 3"])
def test_every_line_of_a_declared_file_that_starts_with_c_is_a_comment(comment, tmp_path):
    qubo = written(tmp_path, f"{comment}\np qubo 0 2 2 1\n0 0 3\n1 1 4\n{comment}\n0 1 2\n")
    assert atn.read_hamiltonian(qubo).to_dense().diagonal() == pytest.approx([0, 4, 3, 9])
    graph = written(tmp_path, f"p edge 2 1\n{comment}\ne 1 2\n{comment}\n")
    assert atn.read_hamiltonian(graph).to_dense().diagonal() == pytest.approx([1, -1, -1, 1])


@pytest.mark.parametrize("comment", ["c", "c--- edges"])
def test_a_plain_edge_list_may_have_such_comments_too(comment, tmp_path):
    path = written(tmp_path, f"{comment}\n1 2 1.5\n{comment}\n{comment}\n2 3 -2\n")
    assert atn.read_couplings(path).pairs == {(1, 2): 1.5, (2, 3): -2}
    assert atn.read_hamiltonian(path).sites == (1, 2, 3)


def test_dimacs_lines_on_a_graphs_geometry_are_passed_over(tmp_path):
    text = "p edge 2 1\nd 2 L2\nv 0.5 1\nv 1 1\nx MIN_LENGTH 0.5\ne 1 2\n"
    assert atn.read_hamiltonian(written(tmp_path, text)).to_dense()[0, 0] == 1
    with pytest.raises(atn.AnnealError, match="Weights on nodes"):
        atn.read_hamiltonian(written(tmp_path, text + "n 1 5\n"))


@pytest.mark.parametrize("read", [atn.read_couplings, atn.read_hamiltonian])
@pytest.mark.parametrize("rows", ["4,3,\n1,2,1.5\n2,3,-2\n1,4,0.5", "1,2,\n2,3,\n3,4,\n4,1,"])
@pytest.mark.parametrize("delimiter", ",;")
def test_an_empty_cell_in_the_column_of_weights_is_refused(read, rows, delimiter, tmp_path):
    with pytest.raises(atn.AnnealError, match=r"line 2.*lacks a value"):
        read(written(tmp_path, f"i,j,weight\n{rows}\n".replace(",", delimiter)))
