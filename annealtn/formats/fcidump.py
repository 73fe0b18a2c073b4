"""FCIDUMP: a Fortran namelist, and then one real integral a line (Knowles and Handy, 1989)."""

import re
import warnings

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealValueError, AnnealWarning
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.molecules import (
    check_orbitals,
    determinant_irrep,
    from_integrals,
    irreps_of,
)

_OPENING = re.compile(r"^[ \t\"']*[&$]FCI\b", re.I | re.M)
_CLOSING = re.compile(r"[&$]END\b|/[ \t]*$|^[ \t]*[&$][ \t]*$", re.I | re.M)
_KEY = re.compile(r"([A-Z]\w*)\s*=", re.I)
_DIALECTS = {
    "UHF": "unrestricted orbitals, as Psi4 writes them",
    "IUHF": "unrestricted orbitals, as Molpro writes them",
    "IGENERAL": "integrals without the eightfold symmetry, as block2 writes them",
    "ITGENERAL": "integrals without the eightfold symmetry, as block2 writes them",
    "TREL": "relativistic spinors",
    "COMPLEX": "complex integrals",
}
_NO = re.compile(r"0|\.?F(ALSE)?\.?", re.I)
_SAME = 1e-7  # of the largest integral: two copies of one may differ by a program's rounding


def is_fcidump(text: str) -> bool:
    """Whether a line opens the namelist."""
    return _OPENING.search(text) is not None


def read_fcidump(path: str, text: str) -> Hamiltonian:
    """Return the molecule, in the sector that the header states."""
    opening = _OPENING.search(text)
    closing = opening and _CLOSING.search(text, opening.end())
    if not (opening and closing):
        raise AnnealValueError(
            f"{path} has no header from &FCI to &END or /. Check that it is a whole FCIDUMP file."
        )
    header = _Header(path, text[opening.end() : closing.start()])
    count, electrons = header.number("NORB"), header.number("NELEC")
    excess = header.number("MS2", electrons % 2)
    particles = (electrons + excess) // 2, (electrons - excess) // 2
    if count < 1 or (electrons + excess) % 2 or not 0 <= min(particles) <= max(particles) <= count:
        raise AnnealValueError(
            f"{path}: no state has NELEC={electrons} and MS2={excess} in NORB={count} orbitals. "
            "Mend the header."
        )
    check_orbitals(count, path)
    body = _Body(path, text[closing.end() :], text.count("\n", 0, closing.end()) + 1, count)
    one, two, constant = body.integrals(2), body.integrals(4), body.constant()
    del body  # whose lines take more memory than the integrals
    point_group = _point_group(path, header, one, two, particles)
    return from_integrals(one, two, particles, constant, *point_group)


class _Header:
    def __init__(self, path: str, text: str) -> None:
        _, *parts = _KEY.split(re.sub(r"!.*", "", text))
        words = (re.findall(r"[^\s,;\"']+", each) for each in parts[1::2])
        self._path, self._values = path, dict(zip(map(str.upper, parts[::2]), words, strict=True))
        for key, meaning in _DIALECTS.items():
            if not all(map(_NO.fullmatch, self._values.get(key, ()))):
                raise AnnealValueError(
                    f"{path} has {key}={self._values[key][0]:.20}: {meaning}. That dialect is not "
                    "supported. Write restricted, real orbitals, or use models.molecule."
                )

    def numbers(self, key: str) -> list[int]:
        """Fortran may write 1,1,1 as 3*1."""
        matches = [
            re.fullmatch(r"(?:(\d{1,4})\*)?([+-]?\d{1,9})", w) for w in self._values.get(key, ())
        ]
        if not all(matches):
            found = " ".join(self._values[key])
            raise AnnealValueError(f"{self._path}: {key} takes whole numbers, not {found!r:.60}.")
        return [int(each[2]) for each in filter(None, matches) for _ in range(int(each[1] or 1))]

    def number(self, key: str, default: int | None = None) -> int:
        numbers = self.numbers(key) or ([] if default is None else [default])
        if len(numbers) != 1:
            raise AnnealValueError(f"{self._path}: the header must give {key} one number.")
        return numbers[0]


class _Body:
    """The lines "value i j k l". Zeros at the end mark one-body integrals and the constant."""

    def __init__(self, path: str, text: str, first_line: int, count: int) -> None:
        self._path, self._count = path, count
        plain = text.translate(str.maketrans('dD,;"', "ee   "))
        rows = [(n, line) for n, line in enumerate(plain.split("\n"), first_line) if line.strip()]
        if not rows:
            raise AnnealValueError(f"{path} has no integrals. Check that it is whole.")
        self._lines = [number for number, _ in rows]
        try:
            table = np.loadtxt([line for _, line in rows], ndmin=2, comments=None)
        except ValueError:
            table = np.empty((0, 0))
        if table.shape[1] != 5:
            number, _ = next((each for each in rows if not _is_integral(each[1])), rows[0])
            shown = text.split("\n")[number - first_line].strip()
            raise AnnealValueError(
                f"{path}, line {number}: {shown!r:.70} is not a value and four orbitals. Mend it. "
                "Complex integrals, in two columns, and decimal commas are not supported."
            )
        self._values, indices = table[:, 0], table[:, 1:]
        self._ranks = np.count_nonzero(indices, axis=1)
        are_valid = (indices == np.clip(np.rint(indices), 0, count)).all(axis=1)
        are_valid &= ((indices != 0) == (np.arange(4) < self._ranks[:, None])).all(axis=1)
        are_valid &= (self._ranks != 3) & np.isfinite(self._values)
        self._refuse(~are_valid, f"needs a finite value, and orbitals from 1 to NORB={count}")
        self._indices = indices.astype(np.int64) - 1

    def integrals(self, rank: int) -> ndarray:
        """Return the array with so many axes, filled in by symmetry."""
        rows, array = np.flatnonzero(self._ranks == rank), np.zeros((self._count,) * rank)
        if rank == 2 and not len(rows):
            raise AnnealValueError(
                f"{self._path} has no one-body integrals. Check that it is whole."
            )
        indices, values = self._indices[rows, :rank].T, self._values[rows]
        orders = [(0, 1), (1, 0)] if rank == 2 else _EIGHTFOLD
        for order in orders:
            array[tuple(indices[list(order)])] = values
        clashes = np.zeros(len(self._values), bool)
        clashes[rows] = (
            abs(array[tuple(indices)] - values) > _SAME * abs(self._values[self._ranks > 1]).max()
        )
        self._refuse(
            clashes, "contradicts another line, as if the orbitals were not real and restricted"
        )
        return np.mean([array.transpose(order) for order in orders], axis=0)

    def constant(self) -> float:
        are_constant = self._ranks == 0
        self._refuse(
            are_constant & (np.cumsum(are_constant) > 1),
            "is a second line of zeros, which parts the spins of unrestricted orbitals (IUHF)",
        )
        if not are_constant.any():
            message = f"{self._path} has no core energy, 'value 0 0 0 0', so it may be cut off."
            warnings.warn(f"{message} That energy is taken as 0.", AnnealWarning, stacklevel=4)
        return float(self._values[are_constant].sum())

    def _refuse(self, faults: ndarray, reason: str) -> None:
        if faults.any():
            line = self._lines[faults.argmax()]
            raise AnnealValueError(f"{self._path}, line {line} {reason}. Write the file again.")


_EIGHTFOLD = [
    order
    for left in ((0, 1), (1, 0))
    for right in ((2, 3), (3, 2))
    for order in (left + right, right + left)
]


def _is_integral(line: str) -> bool:
    try:
        return np.loadtxt([line], comments=None).shape == (5,)
    except ValueError:
        return False


def _point_group(
    path: str, header: _Header, one: ndarray, two: ndarray, particles: tuple[int, int]
) -> tuple[ndarray | None, int | None]:
    """PySCF writes ISYM=1 whatever the state is, beside its own labels or Molpro's."""
    labels, state = np.array(header.numbers("ORBSYM"), np.int64), header.number("ISYM", 1)
    if len(labels) not in (0, len(one)):
        raise AnnealValueError(
            f"{path}: ORBSYM lists {len(labels)} orbitals, and NORB is {len(one)}. Mend the header."
        )
    if not len(labels):
        return None, None
    irreps, is_molpros = irreps_of(labels, one, two, f"ORBSYM in {path}")
    if not 0 <= state <= (8 if is_molpros else 7):
        raise AnnealValueError(f"{path}: ISYM={state} is no irrep of D2h. Mend the header.")
    if not is_molpros:
        return irreps, None if state == 1 else state
    is_sorted = (np.diff(irreps) >= 0).all()  # as by Molpro itself, whose ISYM can be trusted
    if state == 1 and not is_sorted and (own := determinant_irrep(irreps, particles)):
        warnings.warn(
            f"{path} asks for ISYM=1, but filling its orbitals in order gives the irrep {own + 1}. "
            f"PySCF writes 1 whatever the state is: if the file is PySCF's, set ISYM={own + 1}.",
            AnnealWarning,
            stacklevel=4,
        )
    return irreps, max(state - 1, 0)
