"""Lines of a file that say what its numbers mean, and so must never pass as a title or comment."""

import re
import warnings
from typing import NamedTuple

from annealtn.errors import AnnealValueError, AnnealWarning

_PAD = r"""[ \t"',;|]"""  # what a spreadsheet puts between and around the words of a line
_PROBLEM_LINE = re.compile(
    rf"^{_PAD}*p{_PAD}+([a-z]+)((?:{_PAD}+\w+){{1,4}}){_PAD}*(?:#.*)?$", re.I | re.M
)
_VARTYPE = re.compile(rf"\bvartype{_PAD}*[:=]{_PAD}*(?:vartype\.)?(\w+)", re.I)
_OPERATOR = re.compile(rf"^{_PAD}*(Qubit|Fermion|Boson|Quad|Majorana)Operator:", re.M)
_MATRIX_MARKET = re.compile(r"%%MatrixMarket\b.*\b(array|complex|skew-symmetric|hermitian)\b", re.I)
_CONSTANT = re.compile(r"\b(?:offset|constant *[:=])", re.I)
_HINT = re.compile(rf"\b(?:qubo|ubqp|bqp\d*|binary|boolean|0/1)|{_CONSTANT.pattern}", re.I)
_SPINS = re.compile(r"\b(ising|spins?|max-?cut)\b", re.I)
_PROBLEMS = {"qubo": "qbsolv", "edge": "dimacs", "edges": "dimacs", "col": "dimacs"}
_VARTYPES = {"binary": "qubo", "spin": "coo"}
_QUBO_SUFFIXES = (".qubo", ".sparse", ".bq")


class Declaration(NamedTuple):
    """The `format` that a `line` declares, with the counts or other `words` that follow."""

    format: str
    line: int
    text: str
    words: tuple[str, ...] = ()

    def where(self, path: str) -> str:
        """Return the beginning of an error about it."""
        return f"{path}, line {self.line}: {self.text!r:.60}"


def declaration(path: str, text: str, skip_rows: int) -> Declaration | None:
    """Return what the file declares itself to be. Refuse one that we cannot read."""
    found = []
    for match in _PROBLEM_LINE.finditer(text):
        words = tuple(re.findall(r"\w+(?:,\d+)?" if ";" in match[0] else r"\w+", match[2]))
        # Or else it is an edge from p, prose, or the title of an Ising model.
        if len(words) > 1 and words[-1].isdecimal() and not _SPINS.fullmatch(match[1]):
            found.append(_at(text, match, _PROBLEMS.get(match[1].lower(), ""), words))
    if "vartype" in text.lower():
        found += [_at(text, m, _VARTYPES.get(m[1].lower(), "")) for m in _VARTYPE.finditer(text)]
    if "Operator:" in text:
        found += [_at(text, m, "pauli" * (m[1] == "Qubit")) for m in _OPERATOR.finditer(text)]
    if banner := _MATRIX_MARKET.match(text):
        found.append(_at(text, banner, ""))
    found = [each for each in found if each.format or each.line > skip_rows]
    for each in found:
        if not each.format:
            raise AnnealValueError(
                f"{each.where(path)} declares a kind of problem that cannot be read from a file. "
                "Write it as a QUBO, a graph or a sum of Pauli strings, or pass the object itself."
            )
        if each.format != found[0].format or (each is not found[0] and each.words):
            raise AnnealValueError(
                f"{each.where(path)} declares another problem than line {found[0].line}. Put each "
                "problem in a file of its own."
            )
    return found[0] if found else None


def doubt_about_spins(path: str, text: str) -> str | None:
    """Return why a file that declares nothing may yet not be an Ising model, or None."""
    if path.lower().endswith(_QUBO_SUFFIXES):
        return f"{path} is named like a QUBO"
    for match in _HINT.finditer(text):
        line = _at(text, match, "")
        if _CONSTANT.match(match[0]) or not _SPINS.search(line.text):
            return f"{line.where(path)} may change what the numbers mean"
    return None


def warn_of_doubt(path: str, text: str) -> None:
    """Say that a file was read as an Ising model, if there is a sign that it is none."""
    if doubt := doubt_about_spins(path, text):
        warnings.warn(
            f"{doubt}, but it was read as an Ising model with no constant. To settle that, call "
            "read_hamiltonian with format='ising' or 'qubo' (--format).",
            AnnealWarning,
            stacklevel=3,
        )


def warn_of_constant(path: str, text: str) -> None:
    """Say that a constant which the file mentions was not read."""
    if match := _CONSTANT.search(text):
        warnings.warn(
            f"{_at(text, match, '').where(path)} mentions a constant, which was not read. Add it "
            "to the energy yourself.",
            AnnealWarning,
            stacklevel=3,
        )


def _at(text: str, match: re.Match, format: str, words: tuple[str, ...] = ()) -> Declaration:
    start, end = text.rfind("\n", 0, match.end()) + 1, text.find("\n", match.end())
    line = text[start:] if end < 0 else text[start:end]
    return Declaration(format, text.count("\n", 0, start) + 1, line.strip(), words)
