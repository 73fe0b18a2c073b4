"""The state that an evolution starts from, in blocks of the charges that it will keep."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.blocks.stacks import written_out
from annealtn.contract.canonical import truncated
from annealtn.errors import AnnealValueError
from annealtn.measuring.chain import BlockChain
from annealtn.operators import Hamiltonian
from annealtn.operators.charged_mpo import charged_form
from annealtn.operators.charges import Charge, levels_on
from annealtn.operators.conserved import conserved_charges
from annealtn.operators.symmetry import Keys, no_keys, symmetry_of

_MOST_CHARGES = 8  # with more, as in a classical model, the blocks are too small to pay
_DEFINITE = 1e-13  # the weight a site outside a charge's value that is only rounding
_MOST_KEYS = 20_000  # on a bond of the sum of all a sector's states


def shared_charges(hams: Sequence[Hamiltonian]) -> list[Charge]:
    """Return the charges that all of them conserve, or none if those are hard to list."""
    weights = 1 + np.random.default_rng(0).random(len(hams))  # so that no terms cancel
    parts = [ham * (float(w) / (ham.scale or 1.0)) for ham, w in zip(hams, weights, strict=True)]
    try:
        return conserved_charges(reduce(add, parts) if hams[1:] else hams[0], _MOST_CHARGES) or []
    except AnnealValueError:
        return []


def from_levels(levels: Sequence[int], hams: Sequence[Hamiltonian]) -> BlockMPS:
    """Return a basis state."""
    return BlockMPS.of_levels(levels, _keys(_held_at(levels, hams), hams[0]))


def from_blocks(mps: BlockMPS, hams: Sequence[Hamiltonian]) -> tuple[BlockMPS, float]:
    """Return the state as it is, if its charges are conserved; and else as `from_tensors` does."""
    if not any(charged_form(ham, mps.keys).leak for ham in hams):
        return mps, 0.0
    return from_tensors([written_out(each) for each in mps.tensors], hams)


def from_tensors(tensors: vectors.Tensors, hams: Sequence[Hamiltonian]) -> tuple[BlockMPS, float]:
    """Return a right-canonical state in blocks, and how far rounding has moved it on the way."""
    chain, ham = BlockChain.of_dense(tensors), hams[0]

    def is_definite(charge: Charge) -> bool:
        angle = 2 * math.pi / charge.modulus if charge.modulus else 1.0
        levels = enumerate(levels_on(charge, ham.sites, ham.dims))
        value = chain.product({k: np.diag(np.exp(1j * angle * np.array(own))) for k, own in levels})
        return abs(value - np.exp(1j * angle * charge.total)) <= _DEFINITE * len(tensors)

    drawn = chain.shots(1, np.random.default_rng(0))[0].tolist()
    if charges := list(filter(is_definite, _held_at(drawn, hams))):
        widest = max(map(len, tensors))
        mps = BlockMPS.projected(truncated(tensors, widest), _keys(charges, ham), widest)
        assert mps is not None
        dense = [written_out(each) for each in mps.tensors]
        overlap = vectors.matrix_elements([dense], [tensors]).item()
        phase, first = overlap / abs(overlap), mps.tensors[0]
        distance = vectors.superposition([1, -phase], [tensors, dense])[1]
        if distance <= _DEFINITE * 1e3:
            return BlockMPS(
                [first._replace(data=first.data * phase), *mps.tensors[1:]], mps.keys
            ), distance
    return BlockMPS.of_dense(tensors), 0.0


def even_sum(keys: Keys, allowed: Sequence[ndarray]) -> tuple[BlockMPS, float]:
    """Return the sum of the sector's basis states that have only these levels; and log(count)."""
    bonds, counts = [np.array([keys.total])], [np.zeros(1)]
    for steps, levels in zip(keys.levels[::-1], allowed[::-1], strict=True):
        before = np.asarray(keys.added(bonds[-1][:, None], steps[levels], -1))
        bond, places = np.unique(before.ravel(), return_inverse=True)
        if len(bond) > _MOST_KEYS:
            raise AnnealValueError(
                f"At infinite temperature this sector has over {_MOST_KEYS:,} charges on a bond. "
                "Drop the sector, and set a chemical potential."
            )
        count = np.full(len(bond), -np.inf)
        np.logaddexp.at(count, places, counts[-1].repeat(len(levels)))
        bonds, counts = [*bonds, bond], [*counts, count]
    bonds, counts = bonds[::-1], counts[::-1]
    reached, parts = [np.zeros(1, np.int64)], []
    for k, (steps, levels) in enumerate(zip(keys.levels, allowed, strict=True)):
        after = np.asarray(keys.added(reached[-1][:, None], steps))
        reached.append(np.intersect1d(after[:, levels], bonds[k + 1]))
        is_block, share = np.isin(after, reached[-1]), np.zeros(after.shape)
        rows, columns = np.nonzero(is_block & np.isin(np.arange(len(steps)), levels))
        beyond = counts[k + 1][bonds[k + 1].searchsorted(after[rows, columns])]
        share[rows, columns] = np.exp(beyond - counts[k][bonds[k].searchsorted(reached[k][rows])])
        parts.append(np.sqrt(share[is_block]))
    tables = [np.column_stack([each, np.ones_like(each)]) for each in reached]
    log_count = float(counts[0][bonds[0].searchsorted(0)])
    return BlockMPS.from_bonds(tables, np.concatenate(parts), keys), log_count


def _held_at(levels: Sequence[int], hams: Sequence[Hamiltonian]) -> list[Charge]:
    """Return the shared charges, with the totals of a basis state."""
    held = []
    for charge in shared_charges(hams):
        own = zip(levels_on(charge, hams[0].sites, hams[0].dims), levels, strict=True)
        held.append(Charge(charge.levels, sum(each[level] for each, level in own), charge.modulus))
    return held


def _keys(charges: Sequence[Charge], ham: Hamiltonian) -> Keys:
    return symmetry_of(tuple(charges), ham.sites, ham.dims).keys if charges else no_keys(ham.dims)
