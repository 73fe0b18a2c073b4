"""`spectral_decomposition`: a state as a sum of eigenstates, and so its evolution at any time."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import quimb.tensor as qtn
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.contract.canonical import right_canonical, truncated
from annealtn.contract.names import Names, names_of, renamed
from annealtn.contract.readable import to_mps
from annealtn.core.observables import Projector, projector
from annealtn.core.protocols import State, Tree
from annealtn.errors import AnnealWarning
from annealtn.objectives import Overlap, SpectralScore, Window
from annealtn.solvers.dtypes import COMPLEX, REAL
from annealtn.solvers.series import Found, Options, Series, gram_matrix
from annealtn.solvers.settings import state_digest
from annealtn.validation import check_int, check_real

# Each stage weights the variance so that it cancels this share of the overlap. Below one, an
# eigenstate with no overlap cannot win.
_PRESSURE = 0.8
_PURE = 1e-12  # the variance, in squared energy scales, at which the stages end
_MAX_STAGES, _STALLED = 40, 0.8  # a stage that keeps this share of the variance has stalled
_USELESS, _PATIENCE = 1e-3, 4  # so many states in a row, each with so little of the rest, end it
_INDEPENDENT = 1e-6  # the least eigenvalue of the overlaps that keeps the coefficients tame


@dataclass(frozen=True, repr=False, eq=False)
class SpectralDecomposition:
    """psi = sum of coefficients[i] * states[i], up to the missing weight, in ascending energy.

    Attributes
    ----------
    energies, variances, coefficients, states
        One for each approximate eigenstate.
    captured_weight
        The squared norm of the normalised psi's projection on them.
    sites
        The Hamiltonian's label of each site.
    """

    energies: ndarray
    variances: ndarray
    coefficients: ndarray
    states: tuple[State, ...]
    captured_weight: float
    sites: tuple[Hashable, ...]
    _tensors: tuple[vectors.Tensors, ...]
    _missing_norm: float
    _rounding: float = 0.0
    _names: Names = field(default_factory=dict)

    def evolve(self, t: float) -> qtn.MatrixProductState:
        """Return exp(-iHt) psi, normalised, as an MPS with whatever bonds it needs."""
        phases = np.exp(-1j * check_real("t", t) * self.energies)
        tensors, _ = vectors.superposition(self.coefficients * phases, self._tensors)
        return renamed(to_mps(tensors), self._names)

    def error_bound(self, t: float) -> float:
        """Return a proven bound on the distance between `evolve(t)` and the exact state.

        The missing part keeps its norm, and each state strays from its phase by at most
        |t| times its standard deviation and the rounding of H.
        The fidelity is at least (1 - bound^2 / 2)^2.
        """
        rates = np.sqrt(self.variances) + self._rounding
        drift = abs(self.coefficients) @ np.minimum(abs(check_real("t", t)) * rates, 2.0)
        distance = self._missing_norm + float(drift) + 1e-12
        return 2 * math.sin(math.asin(distance) / 2) if distance < 1 else 2.0  # after normalising

    def __repr__(self) -> str:
        weight = f"{self.captured_weight:.6f}"
        return f"SpectralDecomposition({len(self.states)} states, captured_weight={weight})"


def spectral_decomposition(
    ham: Any,
    psi: State,
    bond_dim: int,
    *,
    missing_weight: float = 1e-3,
    max_states: int = 256,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> SpectralDecomposition:
    """Expand `psi` in eigenstates of `ham`, the heaviest first.

    The number of states needed grows exponentially with the size and the violence of a quench.
    For a large system, use `evolve`.

    Parameters
    ----------
    ham, bond_dim, **options
        As for `lowest_states`.
    psi
        A quimb state. Site k of an MPS is the run's k-th site.
    missing_weight
        Stop when no more than this is left.
    max_states, max_time
        The budget. If it runs out first, an `AnnealWarning` says so.

    Returns
    -------
    SpectralDecomposition
        Whose `evolve` gives the state at any time, and `error_bound` how far off that may be.

    Examples
    --------
    >>> psi = qtn.MPS_computational_state("01")
    >>> expansion = atn.spectral_decomposition(atn.models.heisenberg(2), psi, bond_dim=2, seed=0)
    >>> expansion.energies.round(6), expansion.error_bound(100.0) < 1e-3
    (array([-0.75,  0.25]), True)
    """
    missing_weight = check_real("missing_weight", missing_weight, minimum=0.0, strict=True)
    max_states = check_int("max_states", max_states, 1)
    series = Series(ham, bond_dim, options, max_time, psi)
    if math.prod(series.ham.dims) > vectors.DENSE_LIMIT:
        warnings.warn(
            f"On {len(series.ham.sites)} sites a state is spread over too many eigenstates, unless "
            "it is close to a few. For its course in time, use annealtn.evolve.",
            AnnealWarning,
            stacklevel=2,
        )
    whole = projector(psi, "psi")
    series.aimed_at(SpectralScore(series.ham, whole)).problem()  # refuses what does not fit
    settings = {
        "psi's hash": state_digest(psi),
        "missing_weight": missing_weight,
        "max_states": max_states,
    }

    def step(state: Tree) -> bool:
        found = series.found_in(state)
        _, rest, before = _expansion(whole.tensors, found)
        heaviest = _heaviest(series, rest)
        if np.linalg.eigvalsh(gram_matrix([*found, heaviest]))[0] > _INDEPENDENT:
            found.append(heaviest)
            state["found"].append(heaviest.stored())
        missing = _expansion(whole.tensors, found)[2]
        state["useless"] = state["useless"] + 1 if missing**2 > (1 - _USELESS) * before**2 else 0
        spent = len(found) >= max_states or series.run.clock.remaining() <= 0
        return missing**2 > missing_weight and not spent and state["useless"] < _PATIENCE

    def start() -> Tree:
        return {"found": [], "useless": 0}

    found = series.found_in(series.solve("spectral_decomposition", settings, max_time, start, step))
    coefficients, _, missing = _expansion(whole.tensors, found)
    widest = max(state.variance for state in found)
    if missing**2 > missing_weight:
        warnings.warn(
            f"{len(found)} states capture only {1 - missing**2:.4f} of the weight. "
            "Raise max_states, max_time or bond_dim.",
            AnnealWarning,
            stacklevel=2,
        )
    elif widest > _PURE * series.unit**2 and series.run.clock.remaining() <= 0:
        warnings.warn(
            f"max_time ran out while a state's variance was {widest:.2g}, so it is no eigenstate. "
            "Raise max_time.",
            AnnealWarning,
            stacklevel=2,
        )
    order = np.argsort([state.energy for state in found])
    found = [found[i] for i in order]
    names, to_state = names_of(psi), series.problem.ansatz.component.to_state
    return SpectralDecomposition(
        series.ham.constant + np.array([state.energy for state in found]),
        np.array([state.variance for state in found]),
        coefficients[order],
        tuple(renamed(to_state(state.replica.config), names) for state in found),
        1 - missing**2,
        series.ham.sites,
        tuple(state.tensors for state in found),
        missing,
        series.rounding,
        names,
    )


def _expansion(
    whole: vectors.Tensors, found: list[Found]
) -> tuple[ndarray, vectors.Tensors, float]:
    """Return a state's coefficients by least squares, what they leave of it, and its norm."""
    if not found:
        return np.zeros(0), whole, 1.0
    states = [state.tensors for state in found]
    coefficients = np.linalg.solve(
        gram_matrix(found), vectors.matrix_elements(states, [whole])[:, 0]
    )
    return coefficients, *vectors.superposition([1, *-coefficients], [whole, *states])


def _heaviest(series: Series, rest: vectors.Tensors) -> Found:
    """Anneal a copy of `rest`, then weight the variance ever more, until one level is left."""
    widest = max(2 * series.problem.bond_dim, math.isqrt(vectors.DENSE_LIMIT))
    wanted = Projector(right_canonical(truncated(right_canonical(rest), widest)))
    real = series.ham.is_real and wanted.is_real
    dtype = REAL if real else COMPLEX
    state = series.anneal(-Overlap(wanted), replicas=1, steps=6, dtype=dtype, reserve=0.0)
    stalls, clock = 0, series.run.clock
    for _ in range(_MAX_STAGES):
        if state.variance <= _PURE * series.unit**2 or stalls == 2 or clock.remaining() <= 0:
            break
        overlap = abs(vectors.matrix_elements([wanted.tensors], [state.tensors]).item()) ** 2
        weight, before = _PRESSURE * max(overlap, _PURE) / state.variance, state.variance
        if stalls:  # perhaps it sits midway between two levels, so tip it toward the lower
            centre = series.ham.constant + state.energy - math.sqrt(state.variance) / 4
            state = series.descend(
                weight * Window(series.ham, (centre, centre)) - Overlap(wanted),
                state,
                None,
                clock.remaining,
            )
        state = series.descend(
            SpectralScore(series.ham, wanted, weight=weight, squared=True),
            state,
            None,
            clock.remaining,
        )
        stalls = stalls + 1 if state.variance > _STALLED * before else 0
    return state
