"""What a user may say about an edge list that the file itself leaves open."""

import os
from typing import Any, Literal, NamedTuple

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.formats.couplings.limits import check_size
from annealtn.validation import check_flag, check_int


class Options(NamedTuple):
    """As in `read_couplings`, but `columns` count from 0."""

    header: bool | None = None
    check_count: bool = True
    spins: range | Literal["listed"] | None = None
    duplicates: str = "refuse"
    decimal: str | None = None
    columns: list[int] | None = None
    skip_rows: int = 0
    skip_broken: bool = False

    @classmethod
    def checked(cls, *given: Any) -> "Options":
        """Return the options that were given in the order of the fields, or refuse them."""
        options = cls(*given)
        _check_spins(options.spins)
        _check_choice("duplicates", options.duplicates, ("refuse", "once", "sum"))
        _check_choice("decimal", options.decimal, (None, ".", ","))
        return options._replace(
            header=None if options.header is None else check_flag("header", options.header),
            check_count=check_flag("check_count", options.check_count),
            columns=_checked_columns(options.columns),
            skip_rows=check_int("skip_rows", options.skip_rows, 0),
            skip_broken=check_flag("skip_broken", options.skip_broken),
        )


def checked_path(path: object) -> str:
    """Return the name of a file as text."""
    if not isinstance(path, str | os.PathLike):
        raise AnnealTypeError(f"path must be the name of a file, but got {path!r:.80}.")
    return os.fsdecode(path)


def _check_choice(name: str, value: object, choices: tuple[str | None, ...]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise AnnealValueError(f"{name} must be one of {choices}, but got {value!r:.80}.")


def _check_spins(spins: object) -> None:
    if isinstance(spins, range) and spins.step == 1 and 0 <= spins.start < spins.stop:
        check_size("spins", spins.stop - spins.start, 0)
    elif not (spins is None or (isinstance(spins, str) and spins == "listed")):
        raise AnnealValueError(
            f"spins must be 'listed' or consecutive labels, as range(1, 101), not {spins!r:.80}."
        )


def _checked_columns(columns: object) -> list[int] | None:
    """The columns counted from 0."""
    if columns is None:
        return None
    if isinstance(columns, tuple | list):
        places = [check_int("each of columns", column, 1) - 1 for column in columns]
        if len(places) == len(set(places)) == 3:
            return places
    raise AnnealValueError(
        f"columns must be three different numbers, as (1, 2, 3), but got {columns!r:.80}."
    )
