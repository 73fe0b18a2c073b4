"""annealtn as the active-space solver of PySCF's CASCI and CASSCF."""

from typing import Any

import numpy as np
from numpy import ndarray
from pyscf import ao2mo, symm

import annealtn as atn

__all__ = ["Solver"]

_SPINS = "up", "down"


class Solver:
    """Assign one to `fcisolver`. Its "CI vector" is an `annealtn.Result`.

    Parameters
    ----------
    bond_dim
        The largest bond dimension of the MPS.
    mol
        PySCF's molecule, which is needed only to read a `wfnsym` that is given by name.
    options
        For `annealtn.anneal`.
    """

    def __init__(self, bond_dim: int, mol: Any = None, **options: Any) -> None:
        self.bond_dim, self.mol, self.options = bond_dim, mol, options
        self.nroots, self.converged = 1, False
        self.orbsym: Any = None
        self.wfnsym: Any = None

    def kernel(
        self,
        h1e: ndarray,
        eri: ndarray,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **given: Any,
    ) -> tuple[float, atn.Result]:
        """Return the lowest energy, and the result that has it."""
        if given.get("nroots", self.nroots) != 1:
            raise ValueError("annealtn's solver finds one state. Leave nroots at 1.")
        is_total = np.ndim(nelec) == 0
        particles = ((nelec + 1) // 2, nelec // 2) if is_total else (nelec[0], nelec[1])
        orbsym = given.get("orbsym", self.orbsym)
        # A linear molecule's irrep of D2h is in the last digit.
        irreps = None if orbsym is None or not len(orbsym) else (np.asarray(orbsym) % 10).tolist()
        two = np.asarray(eri) if np.size(eri) == norb**4 else ao2mo.restore(1, eri, norb)
        labels = irreps and [each + 1 for each in irreps]
        ham = atn.models.molecule(h1e, two.reshape((norb,) * 4), particles, float(ecore), labels)
        options = dict(self.options)
        if irreps and (wfnsym := given.get("wfnsym", self.wfnsym)) is not None:
            options["sector"] = [*ham.charges[:2], *_parities(irreps, self._number_of(wfnsym))]
        if isinstance(ci0, atn.Result) and len(ci0.sites) == norb:
            is_same = set(ci0.sector) == set(options.get("sector", ham.charges))
            options |= {"p0": ci0, "order": None, "replicas": 1} if is_same else {}
        result = atn.anneal(ham, self.bond_dim, **options)
        self.converged = result.converged
        return result.energy, result

    def make_rdm1s(self, ci: atn.Result, norb: int, nelec: Any) -> tuple[ndarray, ...]:
        """Return dm[p, q] = <c†_q c_p> for each spin."""
        return tuple(_by_orbital(ci, f"c+_{s}", f"c_{s}").T for s in _SPINS)

    def make_rdm1(self, ci: atn.Result, norb: int, nelec: Any) -> ndarray:
        """Return their sum."""
        up, down = self.make_rdm1s(ci, norb, nelec)
        return up + down

    def make_rdm12s(self, ci: atn.Result, norb: int, nelec: Any) -> tuple[tuple[ndarray, ...], ...]:
        """Also return dm[p, q, r, s] = <c†_p c†_r c_s c_q>, for up-up, up-down and down-down."""
        pairs = ("up", "up"), ("up", "down"), ("down", "down")
        arrays = (_by_orbital(ci, f"c+_{a}", f"c+_{b}", f"c_{b}", f"c_{a}") for a, b in pairs)
        return self.make_rdm1s(ci, norb, nelec), tuple(x.transpose(0, 3, 1, 2) for x in arrays)

    def make_rdm12(self, ci: atn.Result, norb: int, nelec: Any) -> tuple[ndarray, ndarray]:
        """Return both, summed over the spins."""
        (up, down), (ups, mixed, downs) = self.make_rdm12s(ci, norb, nelec)
        return up + down, np.ascontiguousarray(ups + downs + mixed + mixed.transpose(2, 3, 0, 1))

    def spin_square(self, ci: atn.Result, norb: int, nelec: Any) -> tuple[float, float]:
        """Return <S^2>, and the multiplicity 2S + 1 that it corresponds to."""
        square = ci.expect("S^2")
        return square, (4 * square + 1) ** 0.5

    def _number_of(self, wfnsym: Any) -> int:
        if isinstance(wfnsym, str):
            if self.mol is None:
                raise ValueError(f"To read wfnsym={wfnsym!r}, give the Solver mol=.")
            wfnsym = symm.irrep_name2id(self.mol.groupname, wfnsym)
        return int(wfnsym) % 10


def _parities(irreps: list[int], state: int) -> list[atn.Charge]:
    charges = []
    for bit in (1, 2, 4):
        odd = [int(bool(each & bit)) for each in (*irreps, state)]
        if any(odd):
            levels: dict[Any, list[int]] = {k: [0, x, x, 0] for k, x in enumerate(odd[:-1])}
            charges.append(atn.Charge(levels, odd[-1], 2))
    return charges


def _by_orbital(ci: atn.Result, *names: str) -> ndarray:
    places = np.argsort(np.array(ci.sites))
    return ci.correlations(*names)[np.ix_(*[places] * len(names))].real
