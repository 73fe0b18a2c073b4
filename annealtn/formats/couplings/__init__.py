"""The couplings and fields of an Ising spin glass, from a file or from Python objects.

A file passes through `decoding` (bytes to text), `rows` (text to cells) and `numerals` (cells to
numbers), and `reader` checks the whole. `intake` converts dicts, matrices and graphs.
"""

from annealtn.formats.couplings.intake import as_couplings
from annealtn.formats.couplings.reader import read_couplings
from annealtn.formats.couplings.record import Couplings

__all__ = ["Couplings", "as_couplings", "read_couplings"]
