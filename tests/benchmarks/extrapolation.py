"""Whether the error of `extrapolate` holds, on problems whose exact energies are known."""

import itertools
import warnings

import numpy as np
import scipy.sparse.linalg

import annealtn as atn
from annealtn.contract.vectors import sparse_matrix
from tests.benchmarks.measure import print_table
from tests.glasses import lattice_edges

BONDS = (4, 6, 8, 12, 16, 24, 32)
SERIES = ((4, 8, 16), (8, 16, 32), (4, 6, 8, 12), (8, 12, 16, 24), (16, 24, 32), (8, 16))


def diagonalised(ham):
    counts = [np.array(charge.levels) for charge in ham.charges]
    totals = [sum(np.ix_(*[levels] * len(ham.sites))).ravel() for levels in counts]
    matrix, inside = sparse_matrix(ham), np.ones(np.prod(ham.dims), bool)
    for charge, total in zip(ham.charges, totals, strict=True):
        inside &= total == charge.total
    start = np.random.default_rng(0).normal(size=inside.sum())
    lowest = scipy.sparse.linalg.eigsh(matrix[inside][:, inside], 1, which="SA", v0=start)[0][0]
    return ham, lowest + ham.constant


def free_fermions(edges, rng, disorder):
    count = max(map(max, edges)) + 1
    matrix = np.diag(disorder * rng.normal(size=count))
    for i, j in edges:
        matrix[i, j] = matrix[j, i] = -1.0
    terms = [(matrix[i, j], ("c+", i), ("c", j)) for i, j in np.argwhere(matrix).tolist()]
    return atn.models.operator_sum(terms, "fermion"), np.linalg.eigvalsh(matrix).clip(max=0).sum()


def ising_chain(length, field):
    matrix = field * np.eye(length) + np.eye(length, k=1)
    return atn.models.ising(length, field=field), -np.linalg.svd(matrix)[1].sum()


def random_magnet(rng, count, reach):
    pairs = [pair for pair in itertools.combinations(range(count), 2) if pair[1] - pair[0] <= reach]
    terms = [(rng.normal(0.5, 0.5), (a, i), (a, j)) for i, j in pairs for a in "XYZ"]
    return diagonalised(atn.models.operator_sum(terms))


def problems(seed):
    """Yield twenty Hamiltonians, each with its lowest energy."""
    rng, models = np.random.default_rng(seed), atn.models
    draw = rng.uniform
    yield ising_chain(int(draw(30, 60)), draw(0.95, 1.05))
    yield free_fermions(list(lattice_edges((2 * int(draw(12, 24)),))), rng, 0.0)
    yield free_fermions(list(lattice_edges((40,))), rng, draw(0.2, 1.0))
    yield free_fermions(list(lattice_edges((12, 2))), rng, draw(0.3, 1.0))
    yield free_fermions(list(lattice_edges((6, 3))), rng, draw(0.3, 1.0))
    yield random_magnet(rng, 14, 2)
    yield random_magnet(rng, 14, 4)
    for ham in (
        models.heisenberg(16, anisotropy=draw(0.3, 1.5), magnetisation=0),
        models.heisenberg(16, next_coupling=draw(0.6, 1.0), magnetisation=0),
        models.heisenberg(14, anisotropy=draw(0.5, 1.2), cyclic=True, magnetisation=0),
        models.heisenberg((8, 2), next_coupling=draw(0.0, 0.4), magnetisation=0),
        models.heisenberg((4, 4), next_coupling=draw(0.0, 0.5), magnetisation=0),
        models.heisenberg(10, spin=1, anisotropy=draw(0.5, 1.2), magnetisation=0),
        models.ising((4, 4), field=draw(2.0, 3.5)),
        models.ising(16, field=draw(0.9, 1.2), cyclic=True),
        models.hubbard(8, interaction=draw(2, 8), particles=(4, 4)),
        models.hubbard((4, 2), interaction=draw(4, 8), particles=(3, 3)),
        models.t_v(16, interaction=draw(0, 2), particles=7, cyclic=True),
        models.t_j(10, coupling=draw(0.3, 1.0), particles=(4, 4)),
        models.bose_hubbard(8, interaction=draw(1, 4), particles=8),
    ):
        yield diagonalised(ham)


def solved(seed):
    for ham, exact in problems(seed):
        yield (
            {bond: atn.anneal(ham, bond, ansatz="mps", replicas=1, seed=0) for bond in BONDS},
            exact,
        )


def main(folder):
    warnings.simplefilter("ignore", atn.AnnealWarning)
    cases, rows = list(solved(2)), []
    for bonds in SERIES:
        fits = [(atn.extrapolate([results[b] for b in bonds]), e) for results, e in cases]
        misses = np.array([abs(fit.energy - exact) for fit, exact in fits])
        errors = np.array([fit.error for fit, _ in fits])
        widest = np.array([abs(results[bonds[-1]].energy - exact) for results, exact in cases])
        rows.append(
            {
                "Bonds": ", ".join(map(str, bonds)),
                "Within twice the error": f"{(misses <= 2 * errors).sum()}/{len(cases)}",
                "Nearer than the widest": f"{(misses <= widest).sum()}/{len(cases)}",
                "Median gain": f"{np.median(widest / misses):.1f}x",
                "Median error / miss": f"{np.median(errors / misses):.1f}",
            }
        )
    print_table("Extrapolated energies.", rows)
