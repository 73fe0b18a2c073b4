"""Classical spins s = ±1 under a sum of products. Compiled.

The energy is linear in each spin, E = s_i field_i + rest, so flipping it costs -2 s_i field_i. The
fields are kept up to date, and a refused flip therefore costs one comparison.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import inlined, integer, kernel, subkernel
from annealtn.operators.table import TermTable

SWEEPS = 8  # in a step
# A sweep takes its thresholds from a random place in a table of them, which lasts so many steps.
_SPARE_DRAWS, _STEPS_PER_TABLE = 2048, 64
_LOCKED = 30.0  # temperatures: a spin whose flip costs more can move only with others
_SHORT_CHAIN, _LONG_CHAIN = 6, 60  # flips. A chain gives up after k with a chance of 1 / k^2
_SPINS_PER_CHAIN = 32  # and so many chains more in each step, if all spins are locked
_ROUNDING = 1e-14  # of the largest field: a smaller gain is none


class SpinTerms(NamedTuple):
    """Spin i has the field `local[i]`, and `couplings` to `partners` from `pair_starts[i]` on.

    From `long_starts[i]` on, `long_terms` lists its terms of three or more spins. Such a term t is
    `coefficients[t]` times the spins `members[spans[t]:spans[t + 1]]`, which are also partners.
    """

    local: ndarray
    pair_starts: ndarray
    partners: ndarray
    couplings: ndarray
    long_starts: ndarray
    long_terms: ndarray
    spans: ndarray
    members: ndarray
    coefficients: ndarray
    least_gain: float


def spin_terms(table: TermTable, count: int) -> SpinTerms:
    """Index a sum of products of Z by spin."""
    lengths, values, sites = table.lengths, table.values, table.positions
    owners = np.repeat(np.arange(len(values)), lengths)
    alone, long = lengths[owners] == 1, lengths[owners] > 2
    linked = np.flatnonzero(owners[:-1] == owners[1:])  # a long term links its spins in a row
    ends = np.concatenate([sites[linked], sites[linked + 1]])
    order, long_order = np.argsort(ends, kind="stable"), np.argsort(sites[long], kind="stable")
    indices = np.arange(count + 1)
    return SpinTerms(
        np.bincount(sites[alone], values[owners[alone]], count).astype(float),
        ends[order].searchsorted(indices).astype(np.uint32),
        np.roll(ends, len(linked))[order].astype(np.uint32),
        np.tile(values[owners[linked]] * ~long[linked], 2)[order],
        sites[long][long_order].searchsorted(indices).astype(np.uint32),
        owners[long][long_order].astype(np.uint32),
        table.starts.astype(np.uint32),
        sites.astype(np.uint32),
        values,
        _ROUNDING * float(np.bincount(sites, abs(values[owners]), 1).max()),
    )


@inlined
def _long_term(spins: ndarray, terms: SpinTerms, term: int) -> float:
    value = terms.coefficients[term]
    for place in range(terms.spans[term], terms.spans[term + 1]):
        value *= spins[terms.members[place]]
    return value


@subkernel
def _fill_fields(spins: ndarray, fields: ndarray, terms: SpinTerms) -> float:
    """Return the energy."""
    energy = 0.0
    for i in range(len(spins)):
        paired = 0.0
        for entry in range(terms.pair_starts[i], terms.pair_starts[i + 1]):
            paired += terms.couplings[entry] * spins[terms.partners[entry]]
        fields[i] = terms.local[i] + paired
        energy += spins[i] * (terms.local[i] + 0.5 * paired)
        for entry in range(terms.long_starts[i], terms.long_starts[i + 1]):
            term = terms.long_terms[entry]
            value = _long_term(spins, terms, term)
            fields[i] += value * spins[i]
            if terms.members[terms.spans[term]] == i:
                energy += value
    return energy


@inlined
def _flip(spins: ndarray, fields: ndarray, terms: SpinTerms, i: int) -> None:
    change = -2.0 * spins[i]
    for entry in range(terms.pair_starts[i], terms.pair_starts[i + 1]):
        fields[terms.partners[entry]] += change * terms.couplings[entry]
    for entry in range(terms.long_starts[i], terms.long_starts[i + 1]):
        term = terms.long_terms[entry]
        value = _long_term(spins, terms, term)
        for place in range(terms.spans[term], terms.spans[term + 1]):
            if terms.members[place] != i:
                fields[terms.members[place]] -= 2.0 * value * spins[terms.members[place]]
    spins[i] = -spins[i]


@subkernel
def _flip_and_cost(spins: ndarray, fields: ndarray, terms: SpinTerms, i: int) -> float:
    cost = -2.0 * spins[i] * fields[i]
    _flip(spins, fields, terms, i)
    return cost


@subkernel
def _sweep(spins: ndarray, fields: ndarray, terms: SpinTerms, draws: ndarray, scale: float) -> bool:
    """Flip each spin that costs less than `scale` times its draw. Return whether any did."""
    moved, factor = False, -0.5 * scale
    for i in range(np.uint32(len(spins))):
        if spins[i] * fields[i] > factor * draws[i]:
            _flip(spins, fields, terms, i)
            moved = True
    return moved


@subkernel
def _chain(
    spins: ndarray,
    fields: ndarray,
    terms: SpinTerms,
    path: ndarray,
    given: int,
    taboo: ndarray,
    allowed: float,
) -> bool:
    """Flip the spins `path[:given]`, and then the cheapest partner of any so far, and so on.

    Keep the flips as soon as they cost less than is `allowed`; else undo them. This is how one
    variable changes and others then repair the constraint that it broke.
    """
    total, length, links, kept = 0.0, 0, 0, False
    while length < len(path) and not kept:
        if length >= given:
            best, path[length] = -np.inf, -1
            if links >= len(spins):
                for j in range(len(spins)):
                    if spins[j] * fields[j] > best and not taboo[j]:
                        best, path[length] = spins[j] * fields[j], j
            else:
                for i in path[:length]:
                    for entry in range(terms.pair_starts[i], terms.pair_starts[i + 1]):
                        k = terms.partners[entry]
                        if spins[k] * fields[k] > best and not taboo[k]:
                            best, path[length] = spins[k] * fields[k], k
            if path[length] < 0:
                break
        i = path[length]
        total += _flip_and_cost(spins, fields, terms, i)
        links += terms.pair_starts[i + 1] - terms.pair_starts[i]
        taboo[i], length, kept = True, length + 1, total < allowed
    for i in path[:length]:
        taboo[i] = False
        if not kept:
            _flip_and_cost(spins, fields, terms, i)
    return kept


@subkernel
def _chains(
    spins: ndarray,
    fields: ndarray,
    terms: SpinTerms,
    temperature: float,
    taboo: ndarray,
    rng: np.random.Generator,
) -> None:
    """Try the more chains, the more spins are locked. Half begin with a random pair."""
    count, locked = len(spins), 0
    for i in range(count):
        locked += spins[i] * fields[i] < -0.5 * _LOCKED * temperature
    path = np.empty(_LONG_CHAIN, np.int64)
    tries = (locked / count) ** 2 * min(count, _SPINS_PER_CHAIN + count / _SPINS_PER_CHAIN)
    for attempt in range(int(tries + rng.random())):
        path[0] = i = int(rng.random() * count)
        first, last = terms.pair_starts[i], terms.pair_starts[i + 1]
        if last > first:
            path[1] = terms.partners[first + int(rng.random() * (last - first))]
            allowed = -temperature * np.log1p(-rng.random())
            length = int(min(_SHORT_CHAIN / (1.0 - rng.random()), _LONG_CHAIN))
            _chain(spins, fields, terms, path[:length], 1 + attempt % 2, taboo, allowed)


@kernel
def anneal_rows(
    rows: ndarray, terms: SpinTerms, betas: ndarray, chains: bool, rng: np.random.Generator
) -> ndarray:
    """Take each row of spins through a step at each beta, in place. Return the energies.

    At beta = 0 the spins are drawn afresh. At infinity they flip until no flip gains, and with
    `chains` until no chain does.
    """
    count = rows.shape[1]
    fields, draws, taboo = np.empty(count), np.ones(count + _SPARE_DRAWS), np.zeros(count, np.bool_)
    energies, ones, path = np.empty(len(rows)), np.ones(count), np.empty(_SHORT_CHAIN, np.int64)
    uses = 0
    for row in range(len(rows)):
        spins = rows[row]
        _fill_fields(spins, fields, terms)
        for step in range(len(betas)):
            if betas[step] == 0.0:
                for i in range(count):
                    spins[i] = 1.0 if rng.random() < 0.5 else -1.0
                _fill_fields(spins, fields, terms)
            elif betas[step] < np.inf:
                uses += 1
                if uses % _STEPS_PER_TABLE == 1:
                    for i in range(len(draws)):
                        draws[i] = -np.log1p(-rng.random())
                for _ in range(SWEEPS):
                    start = int(rng.random() * _SPARE_DRAWS)
                    _sweep(spins, fields, terms, draws[start:], 1 / betas[step])
                if chains:
                    _chains(spins, fields, terms, 1 / betas[step], taboo, rng)
            else:
                moved = True
                while moved:
                    moved = _sweep(spins, fields, terms, ones, -terms.least_gain)
                    for i in range(count if chains and not moved else 0):
                        path[0], gain = i, _SHORT_CHAIN * terms.least_gain
                        moved |= _chain(spins, fields, terms, path, integer(1), taboo, -gain)
        energies[row] = _fill_fields(spins, fields, terms)
    return energies


@kernel
def cross(spins: ndarray, others: ndarray, terms: SpinTerms) -> None:
    """Flip each connected cluster on which another state differs, if that costs nothing.

    So is each on which it agrees, since without fields a state and its mirror image are alike.
    """
    count = len(spins)
    fields, open_, cluster = np.empty(count), np.empty(count, np.bool_), np.empty(count, np.int64)
    _fill_fields(spins, fields, terms)
    for turn in range(2 * len(others)):
        for i in range(count):
            open_[i] = (spins[i] != others[turn // 2, i]) == (turn % 2 == 0)
        for seed in range(count):
            if not open_[seed]:
                continue
            open_[seed], cluster[0], size, visited, cost = False, seed, 1, 0, 0.0
            while visited < size:
                i = cluster[visited]
                cost, visited = cost + _flip_and_cost(spins, fields, terms, i), visited + 1
                for entry in range(terms.pair_starts[i], terms.pair_starts[i + 1]):
                    if open_[terms.partners[entry]]:
                        open_[terms.partners[entry]], cluster[size] = False, terms.partners[entry]
                        size += 1
            if cost > terms.least_gain:
                for i in cluster[:size]:
                    _flip_and_cost(spins, fields, terms, i)
