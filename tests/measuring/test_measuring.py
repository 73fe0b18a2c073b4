"""Every measurement against the whole vector of the state."""

import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.cli import main
from annealtn.contract import vectors
from annealtn.models import operator_sum
from tests.fock import KINDS, Fock, dim_of, is_odd, names_of, random_product, with_adjoint
from tests.oracles import X, Y, Z, vector

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")

SAMPLES = Path(__file__).parents[1] / "formats"
COUNTS = {"electron": [0, 1, 1, 2], "t-J": [0, 1, 1]}


def warm_result(rng, kinds, modulus):
    """Return a state that no symmetry simplifies: dense if `modulus` is 1, and else in a sector."""
    levels = {label: COUNTS.get(kind, list(range(dim_of(kind)))) for label, kind in kinds.items()}
    total = sum(own[rng.integers(len(own))] for own in levels.values())
    fields = [(rng.normal(), (np.diag(own), label)) for label, own in levels.items()]
    return atn.anneal(
        operator_sum(fields, kinds),
        int(rng.integers(2, 9)),
        sector=None if modulus == 1 else atn.Charge(levels, total, modulus),
        order=[list(kinds)[k] for k in rng.permutation(len(kinds))],
        dtype=[float, complex][rng.integers(2)],
        schedule=atn.schedules.Constant(0.0),
        steps=0,
        polish=False,
        seed=int(rng.integers(100)),
    )


def assert_measures(result, kinds, rng, amplitudes=None):
    fock = Fock({label: kinds[label] for label in result.sites})
    psi = vector(result.state) if amplitudes is None else amplitudes

    def exact(factors):
        return np.vdot(psi, fock.product(factors) @ psi)

    products = [random_product(rng, kinds, count) for count in (1, 2, 3, 4, 5, 6, 6)]
    for factors in products:
        assert result.expect(factors) == pytest.approx(exact(factors), abs=1e-10)
    terms = [t for each in products[1:4] for t in with_adjoint(complex(*rng.normal(size=2)), each)]
    mean = sum(value * exact(factors) for value, *factors in terms)
    assert result.expect(operator_sum(terms, kinds)) == pytest.approx(mean, abs=1e-10)
    shared = sorted(set.intersection(*(set(names_of(kind)) for kind in kinds.values())))
    for first in rng.permutation(shared)[:3].tolist():
        second = str(rng.choice([name for name in shared if is_odd(name) == is_odd(first)]))
        bras = [fock.operator(first, label).conj().T @ psi for label in result.sites]
        kets = [fock.operator(second, label) @ psi for label in result.sites]
        assert np.allclose(result.correlations(first, second), np.conj(bras) @ np.transpose(kets))
        if not is_odd(first):
            assert np.allclose(result.expect(first), np.conj(bras) @ psi)
    return fock, psi


sites = st.lists(st.sampled_from(KINDS), min_size=2, max_size=4) | st.builds(
    lambda kind, count: [kind] * count, st.sampled_from(KINDS), st.integers(2, 4)
)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(sites, st.sampled_from([1, None, None, 2, 3]), st.integers(0, 10**6))
def test_every_method_agrees_with_the_whole_vector(tmp_path_factory, listed, modulus, seed):
    rng, kinds = np.random.default_rng(seed), dict(zip(["b", 7, (0, 1), "a"], listed, strict=False))
    result = warm_result(rng, kinds, modulus)
    if seed % 2:
        result.save(path := tmp_path_factory.mktemp("stored") / "result.npz")
        result = atn.load(path)
    fock, psi = assert_measures(result, kinds, rng)
    for bond in range(len(kinds) - 1):
        exact = np.linalg.svd(psi.reshape(math.prod(fock.dims[: bond + 1]), -1))[1]
        found = result.schmidt_values(bond)
        assert np.allclose(np.pad(found, (0, 20))[:10], np.pad(exact, (0, 20))[:10], atol=1e-12)
        assert result.entropies()[bond] == pytest.approx(scipy.stats.entropy(exact**2), abs=1e-10)
    counts = np.bincount(
        np.ravel_multi_index(result.shots(4000, seed).T, fock.dims), None, len(psi)
    )
    expected = scipy.stats.binom(4000, (abs(psi) ** 2).clip(max=1.0))
    assert min(expected.cdf(counts).min(), expected.sf(counts - 1).min()) > 1e-7


@pytest.mark.parametrize("particles", [None, 3])
def test_free_fermions_in_any_order_have_their_exact_density_matrix(particles):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(7, 7)) + 1j * rng.normal(size=(7, 7))
    matrix += matrix.conj().T
    terms = [(matrix[i, j], ("c+", i), ("c", j)) for i, j in np.ndindex(7, 7)]
    sector, order = particles and atn.Charge([0, 1], particles), [3, 0, 6, 1, 5, 2, 4]
    result = atn.anneal(operator_sum(terms, "fermion"), 8, order=order, sector=sector, seed=0)
    levels, modes = np.linalg.eigh(matrix)
    filled = modes[order, : particles or (levels < 0).sum()]
    assert np.allclose(result.correlations("c+", "c"), filled.conj() @ filled.T, atol=1e-5)
    lower = np.diag([1.0], 1)
    assert np.array_equal(result.correlations(lower.T, lower), result.correlations("c+", "c"))


@pytest.mark.parametrize("modulus", [1, None])
@pytest.mark.parametrize(
    "names",
    [
        ("c+_up", "c+_down", "c_down", "c_up"),
        ("c+_up", "c+_up", "c_up", "c_up"),
        ("c_up", "Sx", "c+_down"),
    ],
)
def test_correlations_of_more_operators(names, modulus):
    kinds = dict.fromkeys(range(4), "electron")
    result = warm_result(np.random.default_rng(3), kinds, modulus)
    fock, psi = Fock({label: kinds[label] for label in result.sites}), vector(result.state)
    images = psi
    for name in reversed(names):
        matrices = [fock.operator(name, label).toarray() for label in result.sites]
        images = np.array([images @ matrix.T for matrix in matrices])
    assert abs(images @ psi.conj()).max() > 0.01
    assert np.allclose(result.correlations(*names), images @ psi.conj())


def test_blocks_are_measured_without_the_dense_state(monkeypatch):
    ham = atn.models.hubbard(4, interaction=4, particles=(2, 1))
    result = atn.anneal(ham, 16, seed=0)
    monkeypatch.setattr("annealtn.contract.blocks.mps.written_out", None)
    assert result.expect("Sz").sum() == pytest.approx(0.5)
    assert result.expect(ham) == pytest.approx(result.energy)
    assert np.trace(result.correlations("c+_up", "c_up")) == pytest.approx(2)
    assert (np.array([0, 1, 1, 2])[result.shots(50, 0)].sum(axis=1) == 3).all()
    assert result.entropies().min() > 0.1
    assert result.expect("Sy").dtype == result.correlations("Sy", "Sy").dtype == float


@pytest.mark.parametrize(
    ("name", "kind"),
    [("cyclic_mps", "spin"), ("mera", "spin"), ("peps", "spin"), ("fermionic_peps", "fermion")],
)
def test_other_ansatzes(name, kind):
    result = atn.load(SAMPLES / "1" / "results" / f"{name}.npz", site=kind)
    psi = vectors.to_dense(vectors.tensors_of(result.state)) if kind == "fermion" else None
    assert_measures(result, dict.fromkeys(result.sites, kind), np.random.default_rng(0), psi)


@pytest.mark.parametrize("kind", ["spin", "fermion"])
def test_a_mera_too_large_for_a_vector_is_measured_in_its_cones(kind, monkeypatch):
    ham = (atn.models.ising if kind == "spin" else atn.models.t_v)(8)
    result = atn.anneal(ham, 3, ansatz="mera", dtype=complex, steps=0, polish=False, seed=0)
    monkeypatch.setattr(vectors, "DENSE_LIMIT", 16)
    assert_measures(result, dict.fromkeys(range(8), kind), np.random.default_rng(1))
    with pytest.raises(atn.AnnealError, match=r"MERA.*no entropies"):
        result.entropies()


def test_a_large_peps_is_measured_between_boundaries(monkeypatch):
    exact = atn.load(SAMPLES / "1" / "results" / "peps.npz").expect("Z")
    monkeypatch.setattr(vectors, "DENSE_LIMIT", 4)
    result = atn.load(SAMPLES / "1" / "results" / "peps.npz")
    assert result.expect("Z") == pytest.approx(exact)
    with pytest.raises(atn.AnnealError, match=r"PEPS.*no entropies"):
        result.entropies()


def test_a_product_state_and_an_operator_on_some_of_its_sites():
    ham = atn.models.ising_glass({("a", "b"): 1.0, ("b", "c"): -1.0, ("a", "a"): 0.5})
    result = atn.anneal(ham, 1, seed=0)
    assert result.expect("Z").tolist() == [-1, 1, 1]
    assert result.expect(operator_sum([(2.0, ("Z", "c"), ("Z", "a"))])) == -2.0
    assert result.expect(("n", "a")) == result.expect([(np.diag([0, 1]), "a")]) == 1.0
    assert result.shots(2).tolist() == [[1, 0, 0]] * 2
    assert not result.entropies().any()


def test_tenpy_sites_keep_their_meaning():
    from tenpy.models.hubbard import FermiHubbardChain
    from tenpy.models.spins import SpinChain

    spins = atn.anneal(SpinChain({"L": 3, "S": 1, "hz": 9.0}), 4, seed=0)
    assert np.allclose(spins.expect("Sz"), 1.0)
    model = FermiHubbardChain({"L": 4, "U": 2.0})
    model.add_onsite(-0.3, 0, "Nu")
    model.init_H_from_terms()
    sector = [atn.Charge([0, 1, 0, 1], 2), atn.Charge([0, 0, 1, 1], 1)]
    theirs = atn.anneal(model, 16, sector=sector, seed=0)
    ours = atn.anneal(atn.models.hubbard(4, interaction=2, particles=(2, 1)), 16, seed=0)
    for pair in (("c+_up", "c_up"), ("c+_down", "c_down"), ("S+", "S-")):
        assert np.allclose(theirs.correlations(*pair), ours.correlations(*pair), atol=1e-5)


def test_an_older_file_gives_no_number_without_its_sign():
    path = SAMPLES / "3" / "blocks" / "result.npz"
    unknown, lower = atn.load(path), np.diag([1.0], 1)
    assert unknown.expect("n").sum() == pytest.approx(3)
    for call in (
        lambda: unknown.correlations("c+", "c"),
        lambda: unknown.correlations(lower.T, lower),
        lambda: unknown.expect([("S+", 0), ("S-", 3)]),
        lambda: unknown.expect(atn.models.t_v(6)),
        lambda: atn.load(SAMPLES / "4" / "checkpoints" / "blocks_finished" / "result.npz").expect(
            "c_up"
        ),
    ):
        with pytest.raises(atn.AnnealError, match="site="):
            call()
    told = atn.load(path, site="fermion")
    assert_measures(told, dict.fromkeys(range(6), "fermion"), np.random.default_rng(0))
    with pytest.raises(atn.AnnealError, match="not an electron"):
        atn.load(path, site="electron")


@pytest.fixture(scope="module")
def chain():
    return atn.anneal(atn.models.t_v(4, hopping=1j, particles=2), 4, seed=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.expect("Sz"), "names are c, c\\+, n"),
        (lambda r: r.expect("c"), "odd number"),
        (lambda r: r.expect([("c", 0), ("n", 1)]), "odd number"),
        (lambda r: r.correlations("c", "n"), "odd number"),
        (lambda r: r.expect([("n", 4)]), "label 4"),
        (lambda r: r.expect([("n", 0), "n"]), "A factor is"),
        (lambda r: r.expect(np.eye(3)), "2 levels"),
        (lambda r: r.expect(X + Z), "two parts"),
        (lambda r: r.correlations(None, "n"), "name or a matrix"),
        (lambda r: r.expect(atn.models.t_v(5)), "site 4"),
        (lambda r: r.expect(atn.models.ising(4)), "spin site"),
        (lambda r: r.expect(qtn.MPO_ham_ising(3)), "3 sites"),
        (lambda r: r.expect(3.0), "float"),
        (lambda r: r.schmidt_values(3), "no bond 3"),
        (lambda r: r.schmidt_values(-1), "at least 0"),
        (lambda r: r.shots(0), "count"),
        (lambda r: r.shots(10**15), "memory"),
    ],
)
def test_bad_input_is_named(chain, call, message):
    with pytest.raises(atn.AnnealError, match=message):
        call(chain)


def test_the_shell_writes_csv_and_json_and_draws(chain, tmp_path, capsys):
    chain.save(path := tmp_path / "run.npz")
    words = ["show", str(path), "--measure", "n", "--correlate", "c+,c"]
    assert main([*words, "--plot", str(tmp_path / "n.svg")]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    values = [complex(float(row["value"]), float(row["imaginary"])) for row in rows]
    assert values == [*chain.expect("n"), *chain.correlations("c+", "c").ravel()]
    assert [rows[5][key] for key in ("operator", "site", "other_site")] == ["c+,c", "0", "1"]
    assert "&lt;n&gt;" in (tmp_path / "n.svg").read_text()
    assert main([*words, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["expect"]["n"] == chain.expect("n").tolist()
    assert (
        report["correlations"]["c+,c"]["imaginary"] == chain.correlations("c+", "c").imag.tolist()
    )
    assert main(["show", str(path), "--correlate", "n"]) == 2


def test_labels_stay_text(tmp_path, capsys):
    labels = ["=1+1", 'a,"b', "$\\bad{$"]
    terms = [(1.0, (Y, label)) for label in labels]
    result = atn.anneal(operator_sum(terms, dict.fromkeys(labels, "spin")), 1, seed=0)
    result.save(path := tmp_path / "run.npz")
    assert main(["show", str(path), "--measure", "Y", "--plot", str(tmp_path / "y.png")]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert [row["site"] for row in rows] == ["'=1+1", *labels[1:]]
    assert [text.get_text() for text in result.plot("Y")[1]["minimum 0"].texts] == labels


def test_the_shell_maps_the_density_of_its_own_hubbard_model(tmp_path):
    words = "run hubbard -n 4 --interaction 4 --particles 1,1 --seed 0 --observable n --plot"
    assert main([*words.split(), str(tmp_path / "n.png")]) == 0
    assert (tmp_path / "n.png").stat().st_size > 1000
