"""Random fermionic PEPS and Hamiltonians, with their exact energies."""

import numpy as np
import quimb.tensor as qtn

import annealtn as atn
from annealtn.contract.lattice import unpadded
from annealtn.contract.peps.fermionic_arrays import jordan_wigner_vector, to_peps
from annealtn.contract.peps.signs import entry_parities
from annealtn.contract.vectors import sparse_matrix
from tests.peps_cases import Case, gaussian, pairs

# Each kind of site's dimension, its annihilators with their adjoints, and its even operators.
_SPINFUL = [("c_up", "c+_up"), ("c_down", "c+_down")], ["n", "Sx", "Sy", "Sz"]
SITES = {"fermion": (2, [("c", "c+")], ["n"]), "t-J": (3, *_SPINFUL), "electron": (4, *_SPINFUL)}
_SHAPES = [(1, 4), (4, 1), (2, 2), (2, 3), (3, 2), (2, 4), (4, 2), (3, 3), (3, 4), (4, 3), (4, 4)]


def random_peps(rng, shape, dim, noise, bond=2, real=False):
    """A basis state of either parity, plus noise, in a gauge that is far from balanced."""
    rows, columns = shape
    ups, rights = rng.integers(2, size=(2, rows + 1, columns + 1))
    ups[rows - 1 :], rights[:, columns - 1 :] = 0, 0
    gauges = 3.0 ** rng.uniform(-1, 1, (2, rows + 1, columns + 1, bond))
    sites = noise * gaussian(rng, (*shape, dim, *[bond] * 4), real)
    parities = entry_parities(sites.shape[2:])
    for i, j in np.ndindex(shape):
        legs = ups[i, j], rights[i, j], rights[i, j - 1], ups[i - 1, j]
        allowed = parities == (rng.integers(2) if i == j == 0 else 0)
        sites[i, j, rng.choice(np.flatnonzero(allowed[:, *legs])), *legs] += 1.0
        own = gauges[0, i, j], gauges[1, i, j], 1 / gauges[1, i, j - 1], 1 / gauges[0, i - 1, j]
        sites[i, j] *= allowed * np.einsum("a,b,c,d->abcd", *own)
    return to_peps(unpadded(sites, [dim] * (rows * columns)), shape)


def random_hamiltonian(rng, shape, site, diagonal, real=False):
    """Hopping, spin flips, pairing and interactions, with the two sites in either order."""
    _, odd, even = SITES[site]
    even, terms = [each for each in even if not (real and each == "Sy")], []
    for pair in pairs(*shape, [(1, 0), (0, 1)] + [(1, 1), (1, -1)] * diagonal):
        for _ in odd * 2:
            first, second = pair[:: rng.choice([1, -1])]
            (a, a_adjoint), (b, b_adjoint) = (rng.permutation(rng.choice(odd)) for _ in pair)
            weight = gaussian(rng, (), real)
            terms.append((weight, (str(a), first), (str(b), second)))
            terms.append((np.conj(weight), (str(b_adjoint), second), (str(a_adjoint), first)))
        terms.append((rng.normal(), *(("n" if real else str(rng.choice(even)), k) for k in pair)))
    terms += [(rng.normal(), (str(rng.choice(even)), k)) for k in np.ndindex(shape)]
    return atn.models.operator_sum(terms, dict.fromkeys(np.ndindex(shape), site))


def exact_energy(peps: qtn.PEPS, ham):
    vector = jordan_wigner_vector(peps).ravel()
    vector = vector / np.linalg.norm(vector)
    return np.vdot(vector, sparse_matrix(ham) @ vector).real + ham.constant


def random_case(rng, noise):
    site = str(rng.choice(["fermion", *SITES]))
    dim, real, diagonal = SITES[site][0], rng.random() < 0.4, rng.random() < 0.3
    shapes = [each for each in _SHAPES if dim ** np.prod(each) <= 2**16]
    shape = shapes[rng.integers(len(shapes))]
    bond = 3 if not diagonal and rng.random() < 0.2 else 2
    peps = random_peps(rng, shape, dim, noise, bond, real)
    ham = random_hamiltonian(rng, shape, site, diagonal, real)
    energy, factor = exact_energy(peps, ham), 10.0 ** rng.uniform(-100, 100)
    for tensor in peps:
        tensor.modify(data=tensor.data * 10.0 ** rng.uniform(-100, 100))
    return Case(peps, factor * ham, factor * energy)
