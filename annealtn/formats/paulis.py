"""Sums of Pauli strings as text: OpenFermion's form, and plain lines."""

import cmath
import re
from collections.abc import Iterable, Iterator

from annealtn.errors import AnnealValueError
from annealtn.formats.couplings.numerals import decimal_mark, is_number, real
from annealtn.formats.couplings.rows import split_cells, without_comment
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.qubits import check_size, pauli_strings

_INDEXED = re.compile(r"(?:[IXYZ]_?[0-9]{1,18}[ \t*]*+)++")
_FACTOR = re.compile(r"([IXYZ])_?([0-9]+)")
_WORD = re.compile(r"[IXYZ]++")
_PADDING = re.compile(r"(?<![\d.\s;|])[\s;|]++|[\s;|]++(?![\d.])")  # but between two numbers
_BRACKETS = re.compile(r"([^\[\]]*+)\[([^\[\]]*+)\]")
_IN_A_TERM = re.compile(r"[0-9\[]|\b[IXYZ]+\W*$|^\W*[IXYZ]{2,}\b")
_NUMPY = re.compile(r"np\.\w+")  # as in np.float64(0.5)
_SAMPLED_LINES = 50

Factors = list[tuple[int, str]]


def parse_string(text: str) -> Factors | None:
    """Return the (qubit, letter) pairs of "X0 Z3" or "XIIZ", identities too; or else None."""
    text = text.strip()
    if _INDEXED.fullmatch(text):
        factors = [(int(qubit), letter) for letter, qubit in _FACTOR.findall(text)]
        return factors if len({qubit for qubit, _ in factors}) == len(factors) else None
    return list(enumerate(text)) if not text or _WORD.fullmatch(text) else None


def summed(source: str, terms: Iterable[tuple[str, str, complex]], qubits: int = 0) -> Hamiltonian:
    """Return the sum of (where, string, coefficient) terms, on at least so many `qubits`."""
    parsed, first_word = [], None
    for where, text, value in terms:
        string = parse_string(text)
        if string is None:
            raise AnnealValueError(
                f"{where}: {text!r:.60} is not a Pauli string. Write 'X0 Z3', with each qubit "
                "once, or 'XIIZ'."
            )
        if (word := text.strip()) != "I" and word.isalpha():
            first_word = first_word or word
            if len(word) != len(first_word):
                raise AnnealValueError(
                    f"{where}: {word!r:.60} has {len(word)} letters, but an earlier string has "
                    f"{len(first_word)}. Give each qubit a letter, or number them as in 'X0 Z3'."
                )
        qubits = max(qubits, 1 + max(string, default=(-1, ""))[0])
        parsed.append(([factor for factor in string if factor[1] != "I"], value))
    check_size(source, qubits, 0)
    return pauli_strings(parsed, qubits)


def is_pauli_sum(text: str) -> bool:
    """Whether most of a file's first lines that have numbers are terms."""
    lines = [line for _, line in _lines(text[:100_000]) if _IN_A_TERM.search(line)]
    del lines[_SAMPLED_LINES:]
    terms = sum(
        bool(_plain_term(line)[1]) or line.rstrip('+ ",;\t').endswith("]") for line in lines
    )
    return 2 * terms >= len(lines) > 0


def read_paulis(path: str, text: str, skip_rows: int, decimal: str | None) -> Hamiltonian:
    """Read either form. A line with no digit and no string may come first, as a title."""
    check_size(path, 1, sum(map(text.count, "XYZ")))
    lines = [(number, line) for number, line in _lines(text) if number > skip_rows]
    while lines and not _IN_A_TERM.search(lines[0][1]):
        del lines[0]
    if not lines:
        raise AnnealValueError(f"{path} has no terms. Each needs a line such as '0.5 X0 Z3'.")
    bracketed = any("[" in line for _, line in lines)
    terms = list((_bracketed_terms if bracketed else _plain_terms)(path, lines))
    cells = [(number, [coefficient]) for number, coefficient, _ in terms]
    mark = decimal or (
        "." if bracketed else decimal_mark(path, cells, semicolons=";" in lines[-1][1])
    )
    return summed(
        path,
        (
            (f"{path}, line {number}", string, _coefficient(path, number, coefficient, mark))
            for number, coefficient, string in terms
        ),
    )


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if (content := without_comment(line)).strip('",;| \t'):
            yield number, content


def _plain_term(line: str) -> tuple[str, str]:
    """Return the coefficient and the string, which come in either order; or the line and ""."""
    cells = [word for cell in split_cells(line) for word in cell.split()]
    if (
        len(cells) > 1
        and cells[0].count(",") == 0
        and re.fullmatch(r"[0-9]+ .*", line.partition(",")[2])
    ):
        cells = line.split()  # a decimal comma, and no delimiter
    for coefficient, words in ((cells[:1], cells[1:]), (cells[-1:], cells[:-1])):
        string = " ".join(words)
        is_string = _INDEXED.fullmatch(string) or _WORD.fullmatch(string)
        if is_string and (is_number(coefficient[0]) or _complex(coefficient[0]) is not None):
            return coefficient[0], string
    return " ".join(cells), ""


def _plain_terms(path: str, lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for place, (number, line) in enumerate(lines):
        coefficient, string = _plain_term(line)
        # A number alone could be a constant, a count of qubits or a line that was cut off.
        if not string:
            skip = f", or pass skip_rows={number} (--skip-rows {number})" if place == 0 else ""
            raise AnnealValueError(
                f"{path}, line {number}: {line!r:.60} is not a term such as '0.5 X0 Z3' or "
                f"'0.5 XIIZ'. A constant is written '0.5 I'. Mend the line{skip}."
            )
        yield number, coefficient, string


def _bracketed_terms(path: str, lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        end, line = 0, line.strip('",; \t')
        while match := _BRACKETS.match(line, end):
            # A space that is left parts two columns, and not the thousands of one number.
            coefficient = _PADDING.sub("", match[1]).replace(" ", "|").removeprefix("+")
            yield number, coefficient + "1" * (coefficient in ("", "-")), match[2]
            end = match.end()
        rest = line[end:].strip('",;| \t')
        if rest not in ("", "+") or (rest and number == lines[-1][0]):
            raise AnnealValueError(
                f"{path}, line {number}: {line!r:.60} is cut off, or is not a term such as "
                "'0.5 [X0 Z3]'. Check that the file is whole, and that its last line has no +."
            )


def _coefficient(path: str, line: int, text: str, mark: str) -> complex:
    value = real(text, mark)
    if (number := _complex(text) if value is None else value) is None:
        raise AnnealValueError(
            f"{path}, line {line}: the coefficient {text!r:.40} is not a finite number. Mend it."
        )
    return number


def _complex(text: str) -> complex | None:
    if re.fullmatch(r"\([0-9.,]+\)", text):  # a spreadsheet means a negative number by that
        return None
    text = _NUMPY.sub("", text)
    try:
        value = -complex(text[1:]) if text.startswith("-(") else complex(text)
    except ValueError:
        return None
    return value if cmath.isfinite(value) and text.isascii() and "_" not in text else None
