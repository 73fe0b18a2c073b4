"""LocalHam1D, LocalHam2D and LocalHamGen, judged by matrices built with kron."""

import itertools

import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn

from annealtn.errors import AnnealValueError
from annealtn.operators import as_hamiltonian
from tests.operators.oracles import (
    ONE,
    X,
    Y,
    Z,
    assert_represents,
    embed,
    product_coefficient,
    random_hermitian,
    random_matrix,
    width,
)


@pytest.mark.parametrize("cyclic", [False, True])
def test_presets_use_spin_operators_and_count_the_field_once(cyclic):
    bonds = [{k: Z / 2, (k + 1) % 5: Z / 2} for k in range(4 + cyclic)]
    matrix = sum(embed(f, [2] * 5) for f in bonds + [{k: -0.3 * X / 2} for k in range(5)])
    for preset in (qtn.ham_1d_ising, qtn.MPO_ham_ising):
        assert width(assert_represents(preset(5, bx=0.3, cyclic=cyclic), matrix)) == 3 + cyclic


@pytest.mark.parametrize("shape", [(4, 4), (2, 2, 2, 2)])
def test_a_ring_closes_the_right_way_round(shape):
    ham = qtn.LocalHam1D(4, np.kron(X, Y).reshape(shape), cyclic=True)
    assert_represents(ham, sum(embed({k: X, (k + 1) % 4: Y}, [2] * 4) for k in range(4)))


def test_spin_ham_is_taken_as_quimb_builds_it():
    spins = qtn.SpinHam1D()
    spins += 1.0, "Z", "Z"
    spins += 0.5, "Z"
    spins[1] += 2.0, "X"  # replaces the default on that site
    terms = [{0: Z / 2, 1: Z / 2}, {1: Z / 2, 2: Z / 2}, {0: Z / 4}, {1: X}, {2: Z / 4}]
    for ham in (spins.build_mpo(3), spins.build_local_ham(3)):
        assert_represents(ham, sum(embed(factors, [2] * 3) for factors in terms))


def test_labels_are_sorted_and_reversed_keys_flipped():
    ham = qtn.LocalHamGen({("c", "a"): np.kron(X, Z), ("b", "c"): np.kron(Y, Y)})
    matrix = embed({2: X, 0: Z}, [2] * 3) + embed({1: Y, 2: Y}, [2] * 3)
    assert assert_represents(ham, matrix).sites == ("a", "b", "c")


def test_a_grid_goes_row_by_row():
    bonds = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
    matrix = sum(embed({a: X, b: Z}, [2] * 6) for a, b in bonds)
    ham = assert_represents(qtn.LocalHam2D(2, 3, np.kron(X, Z)), matrix)
    assert (ham.grid, ham.sites[:4]) == ((2, 3), ((0, 0), (0, 1), (0, 2), (1, 0)))


def test_sites_without_a_term_count():
    assert_represents(qtn.LocalHam1D(4, {(1, 2): np.kron(X, X)}), embed({1: X, 2: X}, [2] * 4))


@pytest.mark.parametrize(("dims", "four_axes"), [((2, 3, 4), True), ((2, 2, 3), False)])
def test_mixed_dimensions(dims, four_axes):
    rng = np.random.default_rng(0)
    first, second = (random_hermitian(rng, a * b) for a, b in itertools.pairwise(dims))
    matrix = np.kron(first, np.eye(dims[2])) + np.kron(np.eye(dims[0]), second)
    if four_axes:
        first, second = first.reshape(dims[:2] * 2), second.reshape(dims[1:] * 2)
    assert assert_represents(qtn.LocalHamGen({(0, 1): first, (1, 2): second}), matrix).dims == dims


@pytest.mark.parametrize("spin", [0.5, 1, 1.5, 2])
def test_heisenberg_is_real_and_five_wide(spin):
    bond = sum(np.kron(*[qu.spin_operator(axis, S=spin)] * 2) for axis in "xyz")
    ham = as_hamiltonian(qtn.LocalHam1D(8, bond))
    assert (width(ham), ham.is_real) == (5, True)


@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize("seed", range(10))
def test_rounding_does_not_widen_the_mpo(seed, dim):
    rng = np.random.default_rng(seed)
    spin_x, spin_z = (np.asarray(qu.spin_operator(axis, S=(dim - 1) / 2)) for axis in "xz")
    turn = np.kron(*[np.linalg.qr(random_matrix(rng, dim))[0]] * 2)
    bond = np.kron(spin_z, spin_z) + 0.7 * np.kron(spin_x, np.eye(dim)) + 0.1 * np.eye(dim**2)
    turned = turn @ bond @ turn.conj().T
    assert width(qtn.LocalHam1D(5, turned)) == 3
    back = as_hamiltonian(qtn.LocalHam1D(5, turn.conj().T @ turned @ turn))
    assert (width(back), back.is_real) == (3, True)


def test_rounding_under_a_constant_does_not_widen_the_mpo():
    assert width(qtn.LocalHam1D(9, np.kron(X, X) + 1e4 * np.eye(4), 0.37 * Z)) == 3


@pytest.mark.parametrize("strong", [Z, X + Z])
def test_a_weak_term_survives_in_the_same_matrix(strong):
    ham = as_hamiltonian(qtn.LocalHam1D(6, np.kron(strong, strong) + 1e-14 * np.kron(X, X)))
    assert width(ham) == 4
    excess = product_coefficient(ham, {2: X, 3: X}) - strong[0, 1]
    assert excess * 1e14 == pytest.approx(1, rel=0.05)


def test_a_weak_bond_survives():
    ham = qtn.LocalHamGen({(0, 3): np.kron(Z, Z), (1, 2): 1e-30 * np.kron(Z, Z)})
    assert product_coefficient(as_hamiltonian(ham), {1: Z, 2: Z}) == 1e-30


def complete_graph(length, coupling):
    couplings = {pair: coupling(*pair) for pair in itertools.combinations(range(length), 2)}
    return couplings, qtn.LocalHamGen({pair: j * np.kron(Z, Z) for pair, j in couplings.items()})


def test_a_complete_graph_shares_channels_on_the_cheaper_side():
    rng = np.random.default_rng(0)
    couplings, graph = complete_graph(20, lambda i, j: rng.normal())
    ham = as_hamiltonian(graph)
    assert list(ham.mpo.widths[1:-1]) == [min(k, 20 - k) + 2 for k in range(1, 20)]
    assert len(ham.mpo.values) < 4 * len(couplings) + 200
    for (i, j), coupling in list(couplings.items())[::7]:
        assert product_coefficient(ham, {i: Z, j: Z}) == pytest.approx(coupling, abs=1e-12)


@pytest.mark.parametrize("decay", [1.0, 0.7])
def test_couplings_of_rank_one_share_one_channel(decay):
    assert width(complete_graph(30, lambda i, j: decay ** (j - i))[1]) == 3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({(0, 1): np.kron(X + 1e-8j * Z, X) + 1e12 * np.eye(4)}, "not Hermitian"),
        ({(0, 1): np.kron(X, X) + 1e-8j * np.eye(4)}, "not Hermitian"),
        ({(0, 1): np.full((4, 4), np.nan)}, "not finite"),
        ({(0, 1): np.eye(6)}, "ambiguous"),
        ({(0, 1): np.eye(4), (1, 2): np.eye(9)}, "inconsistent"),
        ({(0, 1): np.ones((4, 2))}, "square"),
        ({(1, 1): np.eye(4)}, "two different sites"),
        ({(2, 3): np.eye(4)}, "outside the lattice"),
        ({(0, 1): np.eye(6).reshape(2, 3, 2, 3)}, "Site 2 has no term"),
        ({}, "no terms"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(AnnealValueError, match=message):
        as_hamiltonian(qtn.LocalHam1D(3, terms))


def test_only_the_sum_must_be_hermitian():
    terms = {(0, 1): np.kron(X, X + 1j * Z) + 1j * np.kron(ONE, Z), (1, 2): -1j * np.kron(Z, ONE)}
    with pytest.raises(AnnealValueError, match="not Hermitian"):
        as_hamiltonian(qtn.LocalHamGen(terms))
    terms[0, 1] = np.kron(X, X) + 1j * np.kron(ONE, Z)
    assert_represents(qtn.LocalHamGen(terms), embed({0: X, 1: X}, [2] * 3))
