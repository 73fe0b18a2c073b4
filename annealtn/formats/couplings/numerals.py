"""Numbers as they are written with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence

from annealtn.errors import AnnealValueError

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"  # Fortran writes D
_PLAIN = re.compile(r"[+-]?[0-9]+")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{separators}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, separators in ((".", ", '\u2019"), (",", ". '\u2019"))
}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '\u2019"),
    ",": str.maketrans("dD,", "ee.", ". '\u2019"),
}
# Beyond this a float no longer tells neighbouring whole numbers apart.
_LARGEST_WHOLE = 2**53 - 1


def is_number(cell: str) -> bool:
    """Whether ``cell`` is a number under either decimal mark."""
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def real(cell: str, decimal: str) -> float | None:
    """The finite number in ``cell``, if there is one."""
    if not _SPELLINGS[decimal].fullmatch(cell):
        return None
    number = float(cell.translate(_TO_PYTHON[decimal]))
    return number if math.isfinite(number) else None


def whole(cell: str, decimal: str) -> int | None:
    """The whole number from 0 up in ``cell``, if there is one. NumPy saves 3 as 3.0e+00."""
    number = float(cell) if _PLAIN.fullmatch(cell) else real(cell, decimal)
    if number is None or not (0 <= number <= _LARGEST_WHOLE and number.is_integer()):
        return None
    return int(number)


def decimal_mark(path: str, rows: Sequence[tuple[int, Sequence[str]]], *, semicolons: bool) -> str:
    """The decimal mark that the (line, cells) rows of a file agree on."""
    proof: dict[str, tuple[int, str]] = {}
    open_to_both = []
    for line, cells in rows:
        for cell in cells:
            if "," not in cell and ("." not in cell or "." in proof):
                continue
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
            if len(marks) == 1:
                proof.setdefault(marks[0], (line, cell))
            elif marks:
                open_to_both.append((line, cell))
    if len(proof) == 2:
        (first_line, first), (line, cell) = proof.values()
        raise AnnealValueError(
            f"{path}, line {line}: {cell!r:.40} has another decimal mark than {first!r:.40} on "
            f"line {first_line}. Write them alike."
        )
    if proof:
        return next(iter(proof))
    # 1.234 is taken at face value unless the file hints at grouped integers: semicolons, a
    # neighbour such as 460, or padding as in 1.500 that a neighbour such as 2 does not have.
    integers = [cells[-1].lstrip("+-") for _, cells in rows if _PLAIN.fullmatch(cells[-1])]
    hinted = semicolons or any(len(integer) > 1 for integer in integers)
    for line, cell in open_to_both:
        if "," in cell or hinted or (integers and cell.endswith("0")):
            raise AnnealValueError(
                f"{path}, line {line}: the mark in {cell!r:.40} may start the decimals or group "
                "thousands. Name the decimal mark with decimal='.' or decimal=',' (--decimal)."
            )
    return "."
