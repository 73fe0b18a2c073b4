"""Check and simplify an operator that is known only as MPO tensors."""

import math
from collections.abc import Sequence

import numpy as np

from annealtn.operators import chain
from annealtn.operators.basis import IDENTITY
from annealtn.operators.chain import Block, Chain
from annealtn.operators.collector import StringCollector
from annealtn.operators.kinds import plain_kinds
from annealtn.operators.paths import Paths, normalised, times_power_of_two, unscaled
from annealtn.operators.strings import StringSum
from annealtn.operators.table import String
from annealtn.operators.tolerances import (
    DUST,
    GAUGE_NOISE_PER_SITE,
    require_finite,
    require_hermitian,
)

# Short-range terms keep about one path open for each channel and basis element. Many more
# mean decaying couplings or long products, whose strings are too many to list.
_OPEN_PATHS_PER_ELEMENT = 2

# The gauge's conditioning adds an error that does not shrink with the chain.
_MIN_NOISY_SITES = 16


def operator_from_tensors(tensors: Sequence[np.ndarray], exponent: float) -> StringSum | Chain:
    """The checked operator of (left, right, row, column) tensors times ``10**exponent``."""
    # Overflow is refused by name once it shows in the result.
    with np.errstate(over="ignore", invalid="ignore"):
        paths = Paths(tensors, exponent)
        explicit = paths.is_explicit()
        strings = _as_strings(paths) if explicit else None
        return strings or _as_chain(paths, explicit)


def _as_strings(paths: Paths) -> StringSum | None:
    """List the strings on the MPO's paths, or give None if they are too many."""
    limit = _OPEN_PATHS_PER_ELEMENT * max(map(len, paths.crossing)) * max(paths.dims) ** 2
    collector = StringCollector(plain_kinds(paths.dims))
    collector.add((), paths.constant)
    open_paths: list[tuple[String, int, complex, int]] = []  # (string, channel, value, power)
    for site, tensor in enumerate(paths.coefficients):
        steps: dict[int, list[tuple[int, int, complex]]] = {}
        places = tensor.nonzero()
        columns = [axis.tolist() for axis in (*places, tensor[places])]
        for left, right, element, value in zip(*columns, strict=True):
            steps.setdefault(left, []).append((right, element, value))

        left_trace, left_power = paths.left_traces[site]
        for channel, value in enumerate(left_trace.tolist()):
            if value:
                open_paths.append(((), channel, value, left_power))
        right_trace, right_power = paths.right_traces[site + 1]
        endings, crossing = right_trace.tolist(), paths.crossing[site + 1].tolist()

        extended = []
        for head, left, value, power in open_paths:
            shift = math.frexp(abs(value))[1]
            value, power = times_power_of_two(value, -shift), power + shift
            for right, element, step in steps.get(left, ()):
                string = head if element == IDENTITY else (*head, (site, element))
                if element != IDENTITY and endings[right]:
                    weight = value * step * endings[right]
                    collector.add(string, times_power_of_two(weight, power + right_power))
                if string and crossing[right]:
                    extended.append((string, right, value * step, power))
        if len(extended) > limit:
            return None
        open_paths = extended
    return collector.total()


def _as_chain(paths: Paths, explicit: bool) -> Chain:
    as_given, blocks = _sorted_blocks(paths)
    norm, constant = chain.left_canonical_norm(blocks), paths.constant
    require_finite(np.array([norm, constant]))

    relative_noise = GAUGE_NOISE_PER_SITE * max(len(blocks), _MIN_NOISY_SITES)
    # Mixed channels carry the constant too, and its rounding leaks into the terms.
    noise = 0.0 if explicit else relative_noise * norm + DUST * len(blocks) * abs(constant)
    require_hermitian(chain.anti_hermitian_norm(blocks, paths.dims), norm, noise)
    require_hermitian(abs(constant.imag), norm, relative_noise * abs(constant))

    is_real = given_real = not any(np.iscomplexobj(tensor) for tensor in paths.coefficients)
    if not is_real and chain.imaginary_norm(blocks) <= max(noise, DUST * norm):
        blocks, is_real = chain.left_canonical(chain.real_part(blocks)), True
    max_widths = [int(np.count_nonzero(mask)) for mask in paths.crossing]
    blocks, norm = chain.compress(blocks, max_widths, noise)
    # SVDs fill a sparse MPO in, which is worth it only if they also make it narrower or real.
    narrower = max(len(block.leave) for block in blocks) < max(max_widths)
    if explicit and is_real == given_real and not narrower:
        blocks = as_given
    return Chain(paths.dims, float(constant.real), blocks, norm, is_real)


def _sorted_blocks(paths: Paths) -> tuple[list[Block], list[Block]]:
    """Sort the paths into blocks: in the MPO's own channels, and in left-canonical ones.

    Both carry all of the scale in ``leave`` and ``onsite``.
    """
    as_given, canonical = [], []
    factor, power = np.zeros((0, 0)), 0  # the crossing channels are factor * 2**power
    for site, coefficients in enumerate(paths.coefficients):
        left_trace, left_power = paths.left_traces[site]
        right_trace, right_power = paths.right_traces[site + 1]
        tensor = coefficients.transpose(0, 2, 1)
        started, arrived = (
            chain.carry(left_trace[None], tensor)[0, 1:],
            tensor[paths.crossing[site]],
        )
        onsite = unscaled(started @ right_trace, left_power + right_power)
        leave = unscaled(arrived[:, 1:] @ right_trace, power + right_power)
        enter, through = (
            started[:, paths.crossing[site + 1]],
            arrived[..., paths.crossing[site + 1]],
        )

        carried = chain.carry(factor, through)
        # The power of two that goes with an all-zero part means nothing.
        powers = [own for own, part in ((left_power, enter), (power, carried)) if part.any()]
        common = max(powers, default=0)
        unit_enter, unit_through, next_factor = chain.orthonormalise(
            unscaled(enter, left_power - common), unscaled(carried, power - common)
        )
        canonical.append(Block(unit_enter, unit_through, factor @ leave, onsite))
        factor, next_power = normalised(next_factor, common)
        enter = unscaled(enter, left_power - next_power)
        as_given.append(Block(enter, unscaled(through, power - next_power), leave, onsite))
        power = next_power
    return as_given, canonical
