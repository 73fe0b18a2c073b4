"""What an objective can take expectation values of: operators, and projectors on states."""

from collections.abc import Sequence
from typing import TypeAlias, TypeVar, cast

import quimb.tensor as qtn

from annealtn.contract import vectors
from annealtn.contract.peps.fermionic_arrays import is_fermionic
from annealtn.contract.readable import check_dims, check_state, expectation
from annealtn.core.config import Space
from annealtn.core.protocols import Array, State
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import embedded, string_sum
from annealtn.operators.kinds import FERMION
from annealtn.operators.powers import Power
from annealtn.registry.discovery import installed


class Projector:
    """|phi><phi| for a normalised copy of a state, as a meter is given it.

    Attributes
    ----------
    tensors
        phi as an open MPS of (left, physical, right) arrays. Site k is the run's k-th site.
    """

    scale = constant = 0.0  # a penalty on it must not set the temperature

    def __init__(self, tensors: vectors.Tensors, sites: tuple | None = None) -> None:
        self.tensors, self.sites = tensors, sites
        self.dims = tuple(tensor.shape[1] for tensor in tensors)
        self.is_real = tensors[0].dtype.kind != "c"


Observable: TypeAlias = Hamiltonian | Power | Projector
Labelled = TypeVar("Labelled", bound=Observable)


def as_observable(operator: object) -> Observable:
    """Return an observable. A quimb state stands for the projector on it."""
    if isinstance(operator, Power | Projector):
        return operator
    if isinstance(operator, qtn.TensorNetworkGenVector):
        return projector(operator, "The state")
    return installed().hamiltonian(operator)


def projector(state: State, name: str) -> Projector:
    """Return the projector on a quimb state."""
    check_state(state, name)
    sites = None if isinstance(state, qtn.MatrixProductState) else tuple(state.sites)
    return Projector(vectors.tensors_of(state, name), sites)


def laid_out(given: object, space: Space) -> Observable:
    """Return the observable on the run's sites, in their order."""
    operator = _lengthened(as_observable(given), len(space.sites))
    sites = operator.sites or space.sites
    if set(sites) == set(space.sites) and not isinstance(operator, Projector):
        operator = operator.reordered(space.sites)
    elif sites != space.sites and not _is_positional(operator):
        raise AnnealValueError(
            f"The objective acts on the {len(sites)} sites {sites[:3]}..., but the run has "
            f"{len(space.sites)}, {space.sites[:3]}.... Build both on the same sites."
        )
    if operator.dims != space.dims:
        raise AnnealValueError(
            f"The objective acts on {len(operator.dims)} sites of dimensions {operator.dims[:3]}"
            f"..., but the Hamiltonian on {len(space.dims)} of {space.dims[:3]}.... "
            "Build both on the same sites."
        )
    if space.dtype.kind != "c" and not operator.is_real:
        raise AnnealValueError(
            "A complex operator or state needs complex tensors: pass dtype=complex."
        )
    return operator


def hamiltonian_on(ham: object, space: Space) -> Hamiltonian:
    """`laid_out`, for what must be an operator and not a state."""
    operator = laid_out(installed().hamiltonian(ham), space)
    assert isinstance(operator, Hamiltonian)
    return operator


def _lengthened(operator: Observable, length: int) -> Observable:
    """OpenFermion's operators do not say how many modes follow the last that they act on."""
    if not (isinstance(operator, Hamiltonian) and operator._is_open_ended and string_sum(operator)):
        return operator
    is_short = len(operator.sites) < length
    return embedded(operator, range(length), [FERMION] * length) if is_short else operator


def _is_positional(operator: Observable) -> bool:
    """A bare MPO has no labels of its own, and fermions may be meant for one."""
    base = operator.base if isinstance(operator, Power) else operator
    return isinstance(base, Hamiltonian) and (base.fermionic or string_sum(base) is None)


def value_of(observable: Observable, state: State) -> Array:
    """Return an observable's expectation value in a quimb state, on the readable path."""
    observable = by_label(_lengthened(observable, len(getattr(state, "sites", ()))), state)
    if isinstance(observable, Hamiltonian) and not is_fermionic(state):
        return expectation(state, observable)
    check_dims(state, observable.dims)
    tensors = vectors.tensors_of(state)
    if isinstance(observable, Hamiltonian):
        return vectors.matrix_elements([tensors], [tensors], observable).item().real + (
            observable.constant
        )
    if isinstance(observable, Projector):
        return float(abs(vectors.matrix_elements([observable.tensors], [tensors]).item()) ** 2)
    mean, variance = vectors.moments(tensors, observable.base)
    mean -= observable.shift
    return mean if observable.exponent == 1 else mean**2 + variance


def by_label(observable: Labelled, state: State) -> Labelled:
    """Pair the sites by label where both sides have labels, and else by position."""
    ours, theirs = observable.sites, tuple(getattr(state, "sites", ()))
    if not ours or len(ours) != len(theirs) or ours == theirs:
        return observable
    if tuple(range(len(ours))) in (ours, theirs):
        return observable
    if set(ours) != set(theirs) or isinstance(observable, Projector):
        raise AnnealValueError(
            f"The objective acts on the sites {ours[0]!r} to {ours[-1]!r}, but the state has "
            f"{theirs[0]!r} to {theirs[-1]!r}. Build both on the same sites."
        )
    return cast(Labelled, observable.reordered(theirs))


def split(observables: Sequence[Observable]) -> tuple[list[Hamiltonian | Power], list[Projector]]:
    """Return the operators, and the projectors that follow them."""
    operators = [o for o in observables if not isinstance(o, Projector)]
    return operators, [o for o in observables if isinstance(o, Projector)]
