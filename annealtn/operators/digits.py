"""How any number of charges fit into one integer, which adds as they do.

While there is room, each charge is a digit. Beyond that, as with the Gauss laws of a gauge theory,
the charges of one modulus share fewer digits, each a fixed random combination of them. A bond holds
very few of their values, and two of those share a key with a chance of about one in the number of
values that the digits have.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealValueError

LARGEST_KEY = 2**60


class Digits(NamedTuple):
    """The digits are ``charges @ mixing``, or the charges themselves. The first have `moduli`."""

    mixing: ndarray | None
    moduli: ndarray
    places: ndarray

    def key_of(self, charges: ndarray) -> ndarray:
        """Return the key of each row of charges."""
        if self.mixing is None:
            return charges @ self.places
        digits = charges @ self.mixing
        digits[..., : len(self.moduli)] %= self.moduli
        return digits @ self.places

    def check_apart(self, charges: ndarray) -> None:
        """Refuse to go on if two different rows of charges, on one bond, have the same key."""
        if self.mixing is not None:
            _, first, slots = np.unique(self.key_of(charges), True, True)
            if (charges != charges[first[slots]]).any():
                raise AnnealValueError(
                    f"The {charges.shape[1]} charges have too many different moduli, or too large "
                    "levels, to be told apart. Fix fewer of them."
                )


def digits_for(moduli: ndarray, spans: ndarray) -> Digits:
    """The first charges have `moduli`. Each of the others lies between 0 and its span."""
    radices = [*moduli.tolist(), *(2 * spans + 1).tolist()]
    if math.prod(radices) <= LARGEST_KEY:
        return Digits(None, moduli, np.cumprod([1, *radices[:-1]]))
    kinds = np.append(moduli, np.zeros(len(spans), int))
    groups = {kind: np.flatnonzero(kinds == kind) for kind in kinds.tolist()}
    needs = {kind: math.prod(radices[i] for i in groups[kind]) for kind in groups}
    rng, room = np.random.default_rng(0), LARGEST_KEY  # seeded, since checkpoints hold the keys
    columns = {}
    for done, kind in enumerate(sorted(groups, key=needs.__getitem__)):
        share = min(needs[kind], int(room ** (1 / (len(groups) - done))))
        own = _combined([radices[i] for i in groups[kind]], kind, share, rng)
        columns[kind] = np.zeros((len(kinds), own.shape[1]), np.int64)
        columns[kind][groups[kind]] = own
        room //= kind ** own.shape[1] if kind else share
    order = sorted(groups, key=lambda kind: kind or math.inf)
    cyclic = np.array([kind for kind in order if kind for _ in columns[kind].T], np.int64)
    mixing = np.hstack([columns[kind] for kind in order])
    return Digits(mixing, cyclic, np.cumprod([1, *cyclic])[: mixing.shape[1]])


def _combined(radices: list[int], modulus: int, values: int, rng: np.random.Generator) -> ndarray:
    """Return a column of weights for each digit, of digits that have so many values in all."""
    if values == math.prod(radices):
        exact = np.eye(len(radices), dtype=np.int64)
        return exact if modulus else np.cumprod([1, *radices[:-1]])[:, None]
    if modulus:
        return rng.integers(modulus, size=(len(radices), int(math.log(values, modulus))))
    return rng.integers(values // sum(radices) + 1, size=(len(radices), 1))
