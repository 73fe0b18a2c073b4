"""Reads the value of a flag."""

import argparse

_MOST_NUMBERS = 1_000_000


def shape(text: str) -> int | tuple[int, ...]:
    return _whole_numbers(text.lower(), "x", "40 or 4x4")


def _whole_numbers(text: str, separator: str, example: str) -> int | tuple[int, ...]:
    try:
        numbers = tuple(int(number) for number in text.split(separator, 1))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected {example}, not {text!r}") from None
    return numbers[0] if len(numbers) == 1 else numbers


def spins(text: str) -> range | str:
    if text == "listed":
        return text
    try:
        first, last = map(int, text.split("-"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected 1-100 or listed, not {text!r}") from None
    return range(first, last + 1)


def particles(text: str) -> int | tuple[int, ...]:
    return _whole_numbers(text, ",", "16 or 4,4")


def levels(text: str) -> list[int]:
    if not all(each.isdecimal() and len(each) < 9 for each in text.split(",")):
        raise argparse.ArgumentTypeError(f"expected levels such as 0,1, not {text!r}")
    return list(map(int, text.split(",")))


def numbers(text: str) -> list[float]:
    """Read a list, or a range."""
    try:
        if ":" not in text:
            return list(map(float, text.split(",")))
        first, last, count = text.split(":")
        if 0 < int(count) <= _MOST_NUMBERS:
            import numpy as np

            return np.linspace(float(first), float(last), int(count)).tolist()
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected 0.5,1,2 or 0:4:9, not {text!r}")


def count_or_word(text: str) -> int | str:
    """Read a whole number, and leave anything else as it is."""
    return int(text) if text.isdecimal() else text
