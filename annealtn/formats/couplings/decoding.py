"""A file as text with plain line ends, whatever saved it."""

import codecs
import os

from annealtn.errors import AnnealValueError
from annealtn.formats.couplings.limits import MAX_FILE_BYTES, MAX_LINES

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SNIFFED_BYTES = 4096
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(128, 256)
}
_REPLACEMENTS = {
    **dict.fromkeys(["\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"], "\n"),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f", ""),  # invisible marks
    **dict.fromkeys("\xa0\u2009\u202f", " "),
    **dict.fromkeys("\u2212\u2013", "-"),  # a typeset minus
}


def read_text(path: str) -> str:
    """Return the text of the file at ``path``."""
    data = _read_bytes(path)
    if data.startswith(_ARCHIVES):
        raise AnnealValueError(
            f"{path} is an archive or a workbook, not text. Unpack it, or save it as CSV."
        )
    # Numbers are ASCII in every code page. A stray byte is harmless in a title or a comment, and
    # no number. In a label it must stay distinct, and is most likely to be Western European.
    encoding = _encoding(data)
    text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
    text = text if text.isascii() else text.translate(_STRAY_BYTES)
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise AnnealValueError(
            f"{path}, line {line}: found a zero byte, so the file is damaged or is not text. "
            "Save it again as plain text or CSV."
        )
    if (lines := text.count("\n")) > MAX_LINES:
        raise AnnealValueError(f"{path} has {lines:,} lines. The limit is {MAX_LINES:,}.")
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS


def _read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports no size, so the read is capped too.
            data = file.read(MAX_FILE_BYTES + 1) if size <= MAX_FILE_BYTES else b""
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise AnnealValueError(f"Cannot read {path!r}: {reason}. Check the path.") from error
    if (size := max(size, len(data))) > MAX_FILE_BYTES:
        raise AnnealValueError(
            f"{path} holds at least {size // 2**20:,} MiB. "
            f"The limit for a coupling file is {MAX_FILE_BYTES // 2**20} MiB."
        )
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    start = data[:_SNIFFED_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
