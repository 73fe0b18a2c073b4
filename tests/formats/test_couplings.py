import argparse
import functools
import gzip
import re
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.cli import main, models
from annealtn.cli.flags import _add_model
from annealtn.formats.couplings import limits

BODY = "1 2 0.5\n2 3 -1.25\n4 3 1500\n1 4 2\n3 3 0.75\n"
CLEAN = "4 5\n" + BODY
PAIRS = {(1, 2): 0.5, (1, 4): 2.0, (2, 3): -1.25, (3, 4): 1500.0}
EXPECTED = atn.Couplings((1, 2, 3, 4), PAIRS, {3: 0.75})
CSV = BODY.replace(" ", ",")
GERMAN = BODY.replace(" ", ";").replace(".", ",")
PADDED = "1 2 0.50\n2 3 0.25\n3 4 1.75\n4 5 -0.10\n5 6 0.33\n"


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("couplings") / "glass.txt"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def each_row(template):
    rows = [line.split() for line in BODY.splitlines()]
    return "".join(template.format(*row, number=k) + "\n" for k, row in enumerate(rows))


def from_command_line(*words):
    parser = argparse.ArgumentParser()
    _add_model(parser)
    return models.build(parser.parse_args(map(str, words)))


FORMS = {
    "clean": CLEAN,
    "headerless": BODY,
    "count without fields": "4 4\n" + BODY,
    "no last line end": CLEAN.rstrip(),
    "comments": "# 1 2 3\n% made today\nc 7 8\n4 5 # n m\n\n" + each_row("{} {} {}  // note"),
    "titles": "10 x 10 spin glass\nRun 7\n\n" + CLEAN,
    "aligned": each_row("  {}\t\t{}   {} "),
    "tabs": "i\tj\tw\n" + BODY.replace(" ", "\t"),
    "tabs and decimal commas": BODY.replace(" ", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(".", ","),
    "csv": "My glass,,\nsource,target,weight\n" + CSV + ",,\n",
    "csv with counts": "4,5,\n" + CSV,
    "csv with spaces": BODY.replace(" ", ", "),
    "quoted": each_row('"{}","{}","{}"'),
    "quoted decimal commas": each_row('{},{},"{}"').replace(".", ","),
    "semicolons": "sep=;\nVon;Nach;Gewicht\n" + GERMAN,
    "grouped thousands": GERMAN.replace("1500", "1.500,0"),
    "weight first": "J,i,j\n" + each_row("{2},{0},{1}"),
    "names in a comment": "# w i j\n" + each_row("{2} {0} {1}"),
    "row numbers": ",i,j,w\n" + each_row("{number},{},{},{}"),
    "notes": "i,j,w,note\n" + each_row("{},{},{},checked"),
    "floats for labels": each_row("{}.000000e+00 {}.0 {}"),
    "fortran": each_row("{} {} {}D+00"),
    "typeset": CLEAN.replace("-", "\u2212").replace(" ", "\xa0"),
    "matrix market": "%%MatrixMarket matrix coordinate real symmetric\n4 4 5\n" + BODY,
    "code page": ("Gläser\n" + CLEAN).encode("cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form, write):
    assert atn.read_couplings(write(FORMS[form])) == EXPECTED


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_encodings_and_line_ends(encoding, mark, line_end, write):
    content = (mark + CLEAN.replace("\n", line_end)).encode(encoding)
    assert atn.read_couplings(write(content)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "sites"),
    [
        ("0 1 1\n1 2 1\n", {}, (0, 1, 2)),
        ("4 1\n0 2 1\n", {}, (0, 1, 2, 3)),
        ("4 1\n2 3 1\n", {}, (1, 2, 3, 4)),
        ("4 1\n2 3 1\n", {"spins": range(4)}, (0, 1, 2, 3)),
        ("2 0\n", {}, (1, 2)),
        ("100 9 1\n9 10 1\n", {"spins": "listed"}, (9, 10, 100)),
    ],
)
def test_sites(content, options, sites, write):
    assert atn.read_couplings(write(content), **options).sites == sites


def test_gaps_in_the_labels_of_a_headerless_file_are_pointed_out(write):
    with pytest.warns(atn.AnnealWarning, match="2 of the labels below 5.*--spins"):
        assert atn.read_couplings(write("1 2 1\n2 5 1\n")).sites == (1, 2, 5)


ONE, TWO = {(1, 2): 1}, {(1, 2): 1, (2, 3): 2}
# The file, the line at fault, the option that settles it, its flag, and the pairs then read.
DOUBTS = [
    ("3 3\n1 2 1\n2 3 2\n", 1, {"check_count": False}, "--no-check-count", TWO),
    ("3 1\n1 2 1\n2 3 2\n", 1, {"check_count": False}, "--no-check-count", TWO),
    ("2 2\n1 2 1\n2 3 2\n", 3, {"spins": "listed"}, "--spins listed", TWO),
    ("2 2\n0 1 1\n1 2 2\n", 3, {"spins": "listed"}, "--spins listed", {(0, 1): 1, (1, 2): 2}),
    ("1 2 1\n\n2 1 1\n", 3, {"duplicates": "once"}, "--duplicates once", ONE),
    ("1 2 1\n1 2 3\n", 2, {"duplicates": "sum"}, "--duplicates sum", {(1, 2): 4}),
    ("3 2\n1 2 1\n2 3", 3, {"skip_broken": True}, "--skip-broken", ONE),
    ("1 2 1\n2 3 1e", 2, {"skip_broken": True}, "--skip-broken", ONE),
    ("2 3 nan\n1 2 1\n", 1, {"skip_broken": True}, "--skip-broken", ONE),
    ("2 3 1e999\n1 2 1\n", 1, {"skip_broken": True}, "--skip-broken", ONE),
    ("l 3 2\n1 2 1\n", 1, {"skip_broken": True}, "--skip-broken", ONE),
    ("about 2\t3\t2\n1\t2\t1\n", 1, {"skip_broken": True}, "--skip-broken", ONE),
    ("1,2,1\n#N/A,3,2\n", 2, {"skip_broken": True}, "--skip-broken", ONE),
    ("1 2 1\n2 3 5%\n", 2, {"skip_broken": True}, "--skip-broken", ONE),
    ("1 2 1\n-2 3 1\n", 2, {"skip_broken": True}, "--skip-broken", ONE),
    ("1 2 1\n2.5 3 1\n", 2, {"skip_broken": True}, "--skip-broken", ONE),
    ("1;2;1,250\n", 1, {"decimal": ","}, "--decimal ,", {(1, 2): 1.25}),
    ("1;2;1.250\n", 1, {"decimal": ","}, "--decimal ,", {(1, 2): 1250}),
    ("1 2 46\n2 3 1.234\n", 2, {"decimal": "."}, "--decimal .", {(1, 2): 46, (2, 3): 1.234}),
    ("7 1 2 1\n8 2 3 2\n", 1, {"columns": (2, 3, 4)}, "--columns 2 3 4", TWO),
    ("i,j,w,h\n1,2,1,5\n", 2, {"columns": (1, 2, 3)}, "--columns 1 2 3", ONE),
    ("2024\n1 2 1\n", 1, {"skip_rows": 1}, "--skip-rows 1", ONE),
    ("3 3 2\n1 2 1\n2 3 2\n", 1, {"skip_rows": 1}, "--skip-rows 1", TWO),
    ("3 3 2\n1 2 1\n2 3 2\n", 1, {"header": False}, "--no-header", TWO),
]


@pytest.mark.parametrize(("content", "line", "options", "flag", "pairs"), DOUBTS)
def test_an_error_names_the_line_and_what_settles_it(content, line, options, flag, pairs, write):
    path = write(content)
    with pytest.raises(atn.AnnealError, match=f"line {line}:") as caught:
        atn.read_couplings(path)
    assert f"{next(iter(options))}=" in str(caught.value)
    assert flag.split()[0] in str(caught.value)
    settled = atn.read_couplings(path, **options)
    assert settled.pairs == pairs
    ham = from_command_line(path, *flag.split())
    assert np.array_equal(ham.to_dense(), atn.models.ising_glass(settled).to_dense())


def test_a_weight_cut_short_is_noticed(write):
    with pytest.raises(atn.AnnealError, match=r"line 6.*cut off"):
        atn.read_couplings(write(PADDED + "1 6 0.7"))
    assert (1, 6) not in atn.read_couplings(write(PADDED + "1 6 0.7"), skip_broken=True).pairs
    assert atn.read_couplings(write(PADDED + "1 6 0.7\n")).pairs[1, 6] == 0.7
    assert atn.read_couplings(write(PADDED + "1 6 0.75")).pairs[1, 6] == 0.75


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no couplings"),
        ("i,j,w\n", {}, "no couplings"),
        ("a b 0.5\n", {}, "line 1: the spin 'a'"),
        ("1;2;0,5\n2;3;0.5\n", {}, "line 2.*another decimal mark"),
        ("i,j,w\n1,2,0,5\n", {}, "line 2.*too many columns"),
        ("0,1,2\n0,2,0.5\n1,2,0.5\n2,3,0.5\n", {}, "line 1.*may be data"),
        ("1 2 1\n2 1 3\n", {"duplicates": "once"}, "line 2.*also on line 1"),
        ("1 2 1e308\n2 1 1e308\n", {"duplicates": "sum"}, "overflows"),
        ("1 2 1\n\0\0\0", {}, "line 2.*zero byte"),
        (gzip.compress(CLEAN.encode(), mtime=0), {}, "Unpack"),
        ("1000000000000 1\n1 2 1\n", {}, "line 1.*spins would take about.*GB"),
        ("2 1000000000000\n1 2 1\n", {}, "line 1.*couplings would take about.*GB"),
        pytest.param("9" * 5000 + " 1\n", {}, "line 1", id="long count"),
        pytest.param("1 2 1 " * 5000, {}, "line 1.*characters", id="long line"),
        (CLEAN, {"spins": range(10**30)}, "limit"),
        (CLEAN, {"spins": 4}, "spins must"),
        (CLEAN, {"columns": (1, 1, 2)}, "columns must"),
        (CLEAN, {"duplicates": "first"}, "duplicates must"),
        (CLEAN, {"header": "no"}, "header must"),
    ],
)
def test_refused(content, options, message, write):
    with pytest.raises(atn.AnnealError, match=message):
        atn.read_couplings(write(content), **options)


def test_files_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "missing", tmp_path, "a\0b", 3):
        with pytest.raises(atn.AnnealError, match="path"):
            atn.read_couplings(path)
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(atn.AnnealError, match="64 MiB"):
        atn.read_couplings(tmp_path / "huge")


PIECES = [*"0123 \t\n\r,;.\"'#%|-+eD\0\ufeff\xb2\u0663", "nan", "1e308", "9" * 20, "i,j,w\n", BODY]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=20).map("".join)
SPLICED = st.builds(
    lambda text, at, extra: text[:at] + extra + text[at + 1 :],
    st.sampled_from([form for form in FORMS.values() if isinstance(form, str)]),
    st.integers(0, 60),
    TEXTS,
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "header": st.booleans(),
        "check_count": st.booleans(),
        "skip_broken": st.booleans(),
        "duplicates": st.sampled_from(["once", "sum"]),
        "decimal": st.sampled_from(".,"),
        "columns": st.just((3, 1, 4)),
        "spins": st.sampled_from(["listed", range(5)]),
    },
)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(content=st.binary(max_size=60) | TEXTS | SPLICED, options=OPTIONS)
def test_only_our_own_errors_come_out(content, options, write):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", atn.AnnealWarning)
        try:
            glass = atn.read_couplings(write(content), **options)
        except atn.AnnealError:
            return
    assert {site for pair in glass.pairs for site in pair} <= set(glass.sites)
    assert np.isfinite([*glass.pairs.values(), *glass.fields.values()]).all()


UPPER = np.array([[0.3, 1.0, -2.0], [0.0, 0.0, 0.5], [0.0, 0.0, 0.0]])
SYMMETRIC = UPPER + np.triu(UPPER, 1).T
SOURCES = {
    "dict": {(2, 1): 0.5, (0, 0): 0.3, (0, 1): 1, (0, 2): -2},
    "upper": UPPER,
    "lower": UPPER.T,
    "symmetric": SYMMETRIC,
    "rounded": SYMMETRIC + 1e-15 * np.tril(SYMMETRIC),
    "lists": SYMMETRIC.tolist(),
    "sparse array": scipy.sparse.coo_array(UPPER.T),
    "sparse matrix": scipy.sparse.csr_matrix(SYMMETRIC),
    "graph": nx.from_numpy_array(SYMMETRIC),
    "directed graph": nx.from_numpy_array(UPPER.T, create_using=nx.DiGraph),
}


def pauli(letters):
    matrices = {"1": np.eye(2), "x": np.array([[0, 1], [1, 0]]), "z": np.diag([1, -1])}
    return functools.reduce(np.kron, [matrices[letter] for letter in letters])


@pytest.mark.parametrize("source", SOURCES)
def test_the_glass_is_the_stated_operator(source):
    classical = pauli("zz1") - 2 * pauli("z1z") + 0.5 * pauli("1zz") + 0.3 * pauli("z11")
    transverse = pauli("x11") + pauli("1x1") + pauli("11x")
    ham = atn.models.ising_glass(SOURCES[source], field=0.7)
    assert ham.sites == (0, 1, 2)
    np.testing.assert_allclose(ham.to_dense(), classical - 0.7 * transverse, atol=1e-13)


def test_a_graph_keeps_its_labels_and_idle_nodes():
    graph = nx.Graph([("c", "a")])
    graph.add_node("b")
    ham = atn.models.ising_glass(graph)
    assert ham.sites == ("a", "b", "c")
    assert np.array_equal(ham.to_dense(), pauli("z1z"))
    assert atn.models.ising_glass({("b", 1): 1.0, (1, 0): 1.0}).sites == ("b", 1, 0)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "no spins"),
        ({(0, 1): 1, (1, 0): 1}, "twice"),
        ({0: 1.0}, "pair"),
        ({(0, 1): 1j}, "real"),
        ({(0, 1): np.nan}, "NaN"),
        ([[0, 1], [2, 0]], r"\[0, 1\] is 1.0 and \[1, 0\] is 2.0"),
        ([(0, 1, 0.5), (1, 2, 0.5)], "square"),
        ([[0, 1], [2]], "square"),
        (1j * UPPER, "real"),
        (np.full((2, 2), np.inf), "finite"),
        (scipy.sparse.coo_array((10**9, 10**9)), "limit"),
        (nx.MultiGraph([(0, 1), (0, 1)]), "twice"),
        (nx.Graph([(0, 1, {"J": 2.0})]), "no 'weight'"),
        ("glass.txt", "read_couplings"),
        (None, "dict"),
    ],
)
def test_sources_that_are_refused(source, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.models.ising_glass(source)


@pytest.mark.parametrize(("flags", "field"), [([], 0.0), (["--field", "0.5"], 0.5)])
def test_the_command_line_reads_a_file(flags, field, write):
    ham = from_command_line(write(CLEAN), *flags)
    assert ham.sites == (1, 2, 3, 4)
    assert np.array_equal(ham.to_dense(), atn.models.ising_glass(EXPECTED, field).to_dense())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("FILE -n 40", "no --sites"),
        ("FILE --cyclic", "no --cyclic"),
        ("FILE --coupling 2", "no --coupling"),
        ("ising --no-header", "no --no-header"),
        ("ising --skip-rows 0", "no --skip-rows"),
        ("isign", "neither a file nor a model.*ising, heisenberg"),
    ],
)
def test_the_command_line_refuses(words, message, write, capsys):
    path = str(write(CLEAN))
    assert main(["run", *(path if word == "FILE" else word for word in words.split())]) == 2
    assert re.search(message, capsys.readouterr().err)
