"""The energy of a product state, which is linear in each site's components <B_e>. Compiled."""

from itertools import chain, permutations
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import inlined, strict_kernel
from annealtn.operators.table import String

NEIGHBOURS = 32  # listed for each site
_LINKED_SITES = 4  # of a term; a longer one, such as a fermion's string, links only its first


class SiteTerms(NamedTuple):
    """The field on each component, whose index is stride * site + element - 1.

    It is `local[i]`, plus `couplings` times `partners` over `pair_starts[i]:pair_starts[i + 1]`,
    plus, for each entry in `long_starts[i]:long_starts[i + 1]`, its coefficient times the product
    of the components `others[spans[entry]:spans[entry + 1]]`. Row k of `neighbours` lists sites
    that share a term with site k, the strongly coupled ones more often.
    """

    local: ndarray
    pair_starts: ndarray
    partners: ndarray
    couplings: ndarray
    long_starts: ndarray
    coefficients: ndarray
    spans: ndarray
    others: ndarray
    neighbours: ndarray


def site_terms(strings: dict[String, float], length: int, stride: int = 3) -> SiteTerms:
    """Index a sum of products of Hermitian basis elements by component."""
    local = np.zeros(stride * length)
    pairs: list[list[tuple[float, list[int]]]] = [[] for _ in local]
    longer: list[list[tuple[float, list[int]]]] = [[] for _ in local]
    for string, coefficient in strings.items():
        indices = [stride * site + element - 1 for site, element in string]
        if len(indices) == 1:
            local[indices[0]] += coefficient
            continue
        for place, index in enumerate(indices):
            others = indices[:place] + indices[place + 1 :]
            (pairs if len(others) == 1 else longer)[index].append((coefficient, others))
    pair_entries, long_entries = list(chain(*pairs)), list(chain(*longer))
    return SiteTerms(
        local,
        _starts(pairs),
        np.array([others[0] for _, others in pair_entries], np.uint32),
        np.array([coefficient for coefficient, _ in pair_entries], float),
        _starts(longer),
        np.array([coefficient for coefficient, _ in long_entries], float),
        _starts([others for _, others in long_entries]),
        np.array([index for _, others in long_entries for index in others], np.uint32),
        _neighbours(strings, length),
    )


def _neighbours(strings: dict[String, float], length: int) -> ndarray:
    """A site is listed in proportion to the root of its coupling, so weak ones get their turn."""
    links = [
        (first, second, coefficient)
        for string, coefficient in strings.items()
        if len(string) > 1
        for (first, _), (second, _) in permutations(string[:_LINKED_SITES], 2)
    ]
    sites, partners, couplings = np.array(links + [(k, k, 0.0) for k in range(length)]).T
    order = np.argsort(sites, kind="stable")
    weights = np.sqrt(abs(couplings))[order]
    ends = np.cumsum(np.bincount(sites.astype(int)))
    cumulative = np.append(0.0, np.cumsum(weights))
    low, high = cumulative[np.append(0, ends[:-1])], cumulative[ends]
    marks = low[:, None] + (high - low)[:, None] * (np.arange(NEIGHBOURS) + 0.5) / NEIGHBOURS
    places = np.minimum(cumulative[1:].searchsorted(marks, "right"), ends[:, None] - 1)
    return partners[order][places].astype(np.uint32)


def _starts(groups: list[list]) -> ndarray:
    return np.cumsum([0, *map(len, groups)]).astype(np.uint32)


@inlined
def field_on(vectors: ndarray, terms: SiteTerms, index: int, shared: bool) -> float:
    """Return the field on one component; if `shared`, with each term split among its sites."""
    total = 0.0
    for entry in range(terms.pair_starts[index], terms.pair_starts[index + 1]):
        total += terms.couplings[entry] * vectors[terms.partners[entry]]
    total = terms.local[index] + (0.5 * total if shared else total)
    for entry in range(terms.long_starts[index], terms.long_starts[index + 1]):
        value = terms.coefficients[entry]
        for other in range(terms.spans[entry], terms.spans[entry + 1]):
            value *= vectors[terms.others[other]]
        total += value / (1 + terms.spans[entry + 1] - terms.spans[entry]) if shared else value
    return total


@strict_kernel
def product_value(vectors: ndarray, terms: SiteTerms) -> float:
    """Return the sum of the terms."""
    total = 0.0
    for index in range(vectors.size):
        total += vectors[index] * field_on(vectors, terms, index, True)
    return total
