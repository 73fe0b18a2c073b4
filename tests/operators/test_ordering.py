import itertools

import networkx as nx
import numpy as np
import pytest
import quimb.tensor as qtn
from quimb.operator import SparseOperatorBuilder

import annealtn as atn
from annealtn.operators import as_hamiltonian
from annealtn.operators.ordering import narrow_order


def shuffled(graph, seed=0):
    """A glass on ``graph`` with its labels dealt at random, and its couplings."""
    rng = np.random.default_rng(seed)
    labels = dict(zip(graph, rng.permutation(len(graph)).tolist(), strict=True))
    graph = nx.relabel_nodes(graph, labels)
    nx.set_edge_attributes(graph, {edge: rng.normal() for edge in graph.edges}, "weight")
    return atn.models.ising_glass(graph, field=0.5), list(graph.edges)


def channels(ham):
    return ham.mpo.widths.max() - 2


def cut_width(edges, order):
    spans = [sorted([order.index(i), order.index(j)]) for i, j in edges]
    return max(sum(start <= bond < end for start, end in spans) for bond in range(len(order)))


@pytest.mark.parametrize("length", [3, 4, 13, 300])
def test_a_shuffled_chain_comes_back(length):
    ham, edges = shuffled(nx.path_graph(length))
    order = narrow_order(ham)
    assert set(map(frozenset, itertools.pairwise(order))) == set(map(frozenset, edges))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sides", [(3, 3), (6, 6), (11, 11), (4, 30)])
def test_a_shuffled_grid_comes_back_in_rows(sides, seed):
    ham, edges = shuffled(nx.grid_2d_graph(*sides), seed)
    order = narrow_order(ham)
    assert channels(ham.reordered(order)) == sides[0]
    assert cut_width(edges, order) == sides[0] + 1


@pytest.mark.parametrize(
    ("graph", "most"),
    [
        (nx.cycle_graph(50), 2),
        (nx.balanced_tree(2, 6), 6),
        (nx.grid_2d_graph(6, 6, periodic=True), 12),
        (nx.grid_graph([4, 4, 4]), 16),
        (nx.disjoint_union_all([nx.path_graph(k) for k in (1, 2, 20, 1, 7)]), 1),
        (nx.disjoint_union_all([nx.grid_2d_graph(4, 4)] * 3), 4),
    ],
    ids=["ring", "tree", "torus", "cube", "chains", "grids"],
)
def test_other_graphs(graph, most):
    ham, _ = shuffled(graph)
    assert channels(ham.reordered(narrow_order(ham))) <= most


@pytest.mark.parametrize("seed", range(20))
def test_never_wider_than_the_given_order(seed):
    ham, _ = shuffled(nx.gnm_random_graph(5 + seed, 3 * seed, seed=seed), seed)
    once = ham.reordered(narrow_order(ham))
    assert channels(once.reordered(narrow_order(once))) <= channels(once) <= channels(ham)


def test_structure_that_the_graph_misses_is_kept():
    # Strong couplings between far sites would be drawn together, at the price of their rank one.
    growing = {(i, j): 1.3 ** (j - i) for i, j in itertools.combinations(range(16), 2)}
    ham = atn.models.ising_glass(growing)
    assert channels(ham.reordered(narrow_order(ham))) == 1


def test_strengths_decide_when_all_pairs_are_coupled():
    labels = np.random.default_rng(0).permutation(16).tolist()
    pairs = itertools.combinations(range(16), 2)
    ham = atn.models.ising_glass({(labels[i], labels[j]): 0.3 ** (j - i) for i, j in pairs})
    assert narrow_order(ham) in (labels, labels[::-1])


def test_terms_on_three_sites():
    labels = np.random.default_rng(0).permutation(20).tolist()
    builder = SparseOperatorBuilder()
    for k in range(18):
        builder += 1.0, ("z", labels[k]), ("x", labels[k + 1]), ("z", labels[k + 2])
    ham = as_hamiltonian(builder)
    assert channels(ham.reordered(narrow_order(ham))) == 2


@pytest.mark.parametrize(
    "ham",
    [
        atn.models.heisenberg(20),
        atn.models.ising(1),
        atn.models.ising((5, 5)),
        atn.models.ising(6, coupling=0),
        as_hamiltonian(qtn.MPO_ham_heis(8, cyclic=True)),
    ],
    ids=["chain", "one site", "grid", "no couplings", "bare MPO"],
)
def test_orders_that_stay(ham):
    assert narrow_order(ham) == list(ham.sites)


def test_the_order_is_repeatable():
    ham, _ = shuffled(nx.random_regular_graph(3, 200, seed=0))
    order = narrow_order(ham)
    assert order == narrow_order(ham)
    assert channels(ham.reordered(order)) < channels(ham) / 2
