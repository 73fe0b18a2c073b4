"""`lowest_states`: each state is the ground state of H plus a penalty on those before it."""

import warnings
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import scipy.linalg
import scipy.optimize

from annealtn.ansatz import SymmetricMPS
from annealtn.contract import vectors
from annealtn.contract.canonical import right_canonical, truncated
from annealtn.contract.readable import to_mps
from annealtn.core.observables import Projector
from annealtn.core.protocols import Tree
from annealtn.errors import AnnealValueError, AnnealWarning
from annealtn.objectives import Energy, Overlap
from annealtn.results.result import Result
from annealtn.solvers.series import Found, Options, Series, Usual, gram_matrix
from annealtn.solvers.verdict import warn_if_unconverged
from annealtn.validation import check_int

_ORTHOGONAL = 1e-2  # overlaps above this can shift energies by 1e-4 of a gap, and are reported
_RETRIES, _STIFFENING = 2, 30.0
_NEGLIGIBLE_MIXING = 1e-9
_SAME_LEVEL = 1e-6  # of the Hamiltonian's scale


def lowest_states(
    ham: Any, k: int, bond_dim: int, *, max_time: float | None = None, **options: Unpack[Options]
) -> list[Result]:
    """Find the `k` lowest eigenstates, with their multiplicities.

    Parameters
    ----------
    ham, bond_dim
        As for `anneal`.
    k
        How many states.
    max_time
        Seconds for all of them, shared equally.
    **options
        `ansatz`, `order`, `dtype`, `proposal`, `steps`, `replicas`, `seed`, `executor`, `progbar`,
        `logdir`, `checkpoint_every`, `resume`, `strategy`, `tol` and `sector`, as for `anneal`,
        but for ``sector="auto"``. The default ansatz is an MPS.

    Returns
    -------
    list of Result
        In ascending order of energy. A warning says if they are not orthogonal.

    Examples
    --------
    >>> levels = atn.lowest_states(atn.models.heisenberg(2), 2, bond_dim=2, seed=0)
    >>> [round(level.energy, 6) for level in levels]
    [-0.75, 0.25]
    """
    k = check_int("k", k, 1)
    series = Series(ham, bond_dim, options, max_time)
    if k > series.dimension:
        whole = "sector" if series.ham.charges else "Hamiltonian"
        raise AnnealValueError(
            f"k={k} asks for more states than exist: the {whole} has {int(series.dimension)}. "
            "Lower k."
        )
    if k > 1:  # refuse a lattice that is too large for overlaps before the first anneal
        product = [np.eye(dim)[:1, :, None] for dim in series.ham.dims]
        series.aimed_at(Overlap(Projector(product))).problem()

    # A search can step over a level. The one after it then ends lower, so look once more.
    our_effort = max_time is None and series.effort.steps is None and not series.effort.replicas
    looks_again = our_effort and 1 < k < series.dimension

    def step(state: Tree) -> bool:
        found = series.found_in(state)
        reserve = max_time and max_time * (k - 1 - len(found)) / k
        new = lowest_unfound(series, found, reserve=reserve)
        if len(found) < k:
            state["found"].append(new.stored())
            return len(found) + 1 < k or looks_again
        highest = max(range(k), key=lambda i: found[i].energy)
        missed = new.energy < found[highest].energy - _SAME_LEVEL * series.unit
        missed = missed and abs(gram_matrix([*found, new])[k, :k]).max() <= _ORTHOGONAL
        if missed:
            state["found"][highest] = new.stored()
        return bool(missed)

    state = series.solve("lowest_states", {"k": k}, max_time, lambda: {"found": []}, step)
    found = series.found_in(state)
    if max_time is None or all(each.replica.converged for each in found):
        found = _rediagonalised(series, found)  # which takes as long as many sweeps
    overlap = abs(gram_matrix(found) - np.eye(k)).max()
    results = sorted(map(series.result, found), key=lambda result: result.energy)
    if overlap > _ORTHOGONAL:
        warnings.warn(
            f"Two of the states overlap by {overlap:.2g}, so their energies are unreliable. "
            "Raise bond_dim.",
            AnnealWarning,
            stacklevel=2,
        )
    else:
        warn_if_unconverged(results, series.effort, stopped=False)
    return results


def lowest_unfound(series: Series, found: list[Found], **effort: Unpack[Usual]) -> Found:
    """Return the lowest state that is orthogonal to the found ones."""
    penalty, objective = series.penalty, Energy(series.ham)  # so that no found state wins again
    state = series.anneal(series.away_from(objective, found, penalty), **effort)
    time_left = series.time_left(effort.get("reserve"))
    for _ in range(_RETRIES if found else 0):
        overlaps = vectors.matrix_elements([other.tensors for other in found], [state.tensors])
        if abs(overlaps).max() <= _ORTHOGONAL or time_left() <= 0.0:
            break
        penalty *= _STIFFENING
        state = series.descend(series.away_from(objective, found, penalty), state, None, time_left)
    return state


def _rediagonalised(series: Series, found: list[Found]) -> list[Found]:
    """Diagonalise H within the found MPS, if truncating the mixtures still lowers the variance."""
    problem, states = series.problem, [state.tensors for state in found]
    gram = gram_matrix(found)
    accepts = problem.ansatz.accepts
    is_mps = isinstance(problem.ansatz.component, SymmetricMPS) or (
        accepts and accepts(to_mps(states[0]))
    )
    if not is_mps or np.linalg.eigvalsh(gram)[0] < 0.5:
        return found
    _, mixing = scipy.linalg.eigh(vectors.matrix_elements(states, states, series.ham), gram)
    _, columns = scipy.optimize.linear_sum_assignment(abs(mixing), maximize=True)
    mixed = []
    for old, weights in zip(found, mixing.T[columns], strict=True):
        parts = np.flatnonzero(abs(weights) > _NEGLIGIBLE_MIXING)
        tensors, _ = vectors.superposition(weights[parts], [states[i] for i in parts])
        tensors = truncated(right_canonical(tensors), problem.bond_dim)
        target = problem.stage(dtype=tensors[0].dtype).target
        config = target.ansatz.from_state(to_mps(tensors), target.space)
        replica = replace(
            old.replica,
            config=config,
            value=target.value(config),
            _annealed=old.replica._before_polish,
            _best=None,
            _chain=None,
        )
        mixed.append(series.recalled((replica, old.history)))
    before, after = (sum(state.variance for state in side) for side in (found, mixed))
    return mixed if after < before else found
