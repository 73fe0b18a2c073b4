"""What the compiled moves of an open MPS share: which targets they take, and their tables."""

from annealtn.ansatz.mps.meter import MPSMeter
from annealtn.core.target import Target, meter_traits


def is_sequential(target: Target) -> bool:
    """Return whether the target's configs hold an open MPS in the form that the kernels read."""
    return meter_traits(target).sequential


def tables_of(target: Target) -> MPSMeter:
    """Return the target's observables, packed for the kernels. Its own meter may be anyone's."""
    return target.cached(_packed)


def _packed(target: Target) -> MPSMeter:
    return MPSMeter(target.observables, target.space)
