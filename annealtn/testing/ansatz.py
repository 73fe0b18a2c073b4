"""The check of an ansatz: every way between configs and quimb states must keep the state."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.answers import describe
from annealtn.core.components import read
from annealtn.core.config import Config, Space
from annealtn.core.observables import laid_out, value_of
from annealtn.core.protocols import Ansatz, State
from annealtn.core.traits import AnsatzTraits, MeterTraits
from annealtn.operators import Hamiltonian
from annealtn.solvers.dtypes import COMPLEX, REAL
from annealtn.testing.cases import generic_config, hamiltonian_for, regauged, space_of
from annealtn.testing.configs import Watch, check_config
from annealtn.testing.failure import CheckFailed, blamed_on
from annealtn.testing.gradients import check_gradient
from annealtn.testing.pickling import check_pickles
from annealtn.testing.randomness import check_repeats, global_generators_kept, private_copy
from annealtn.validation import check_int

_TOLERANCE = 1e-7  # on norms, fidelities and energies a site; boundary contractions reach 1e-10
_WEIGHT = -0.7  # neither 1 nor positive, so that a gradient which ignores it shows
_USE_RNG = "Draw every random number from the rng that random() and grow() are given."


def check_ansatz(ansatz: Any, ham: Any = None, *, bond_dim: int = 2, seed: int = 0) -> None:
    """Check an ansatz with complex tensors, and with real ones if `ham` is real.

    Parameters
    ----------
    ansatz
        An object, a registered name or a ``(name, options)`` pair.
    ham
        Gives the sites, and tries the meter. By default a chain of six qubits, or else a 2 x 3
        grid, a chain of four or a grid of fermions, whichever the ansatz's `check` takes first.
        Keep it small: states are contracted exactly.
    bond_dim
        Of the states, which are also grown by one.
    seed
        Of the random states.

    Raises
    ------
    CheckFailed
        If a config is not isometric or is modified; a state is not normalised or not new;
        `from_state`, `grow` or `traced_state` changes the state; the meter is wrong; or the ansatz
        uses global randomness or cannot be pickled.
    """
    bond_dim, seed = check_int("bond_dim", bond_dim, 1), check_int("seed", seed, 0)
    rng = np.random.default_rng(seed)
    with global_generators_kept():
        traits = read(AnsatzTraits, ansatz)
        ansatz, ham = traits.component, hamiltonian_for(ham, traits)
        subject = f"The ansatz {describe(ansatz)}"
        with blamed_on(subject):
            for dtype in (COMPLEX, REAL) if ham.is_real else (COMPLEX,):
                space = space_of(ham, bond_dim, dtype, traits.conserves)
                draw = partial(_drawn, space=space, seed=seed, subject=subject)
                check_repeats(ansatz, draw, subject, _USE_RNG)
                twin, watch = private_copy(ansatz, subject), Watch(subject)
                traits = AnsatzTraits.of(twin)
                for config in (twin.random(space, rng), generic_config(twin, space, rng)):
                    state = _checked_state(twin, watch.add(config), subject)
                    watch.check()
                    _check_from_state(traits, config, state, rng, subject)
                    _check_resizing(traits, config, state, rng, subject)
                    if traits.traced_state is not None:
                        traced = traits.traced_state(config.data, space)
                        _check_same(state, traced, f"{subject}'s traced_state()")
                _check_meter(traits, ham, config, rng, subject)
                watch.check()
        check_pickles(ansatz, subject)


def _drawn(ansatz: Ansatz, *, space: Space, seed: int, subject: str) -> ndarray:
    rng, wider = np.random.default_rng(seed), replace(space, bond_dim=space.bond_dim + 1)
    config = check_config(ansatz.random(space, rng), space, f"{subject}'s random()")
    grown = check_config(ansatz.grow(config, wider, rng), wider, f"{subject}'s grow()")
    return np.append(config.data, grown.data)


def _checked_state(ansatz: Ansatz, config: Config, subject: str) -> State:
    state, again = ansatz.to_state(config), ansatz.to_state(config)
    if not hasattr(state, "arrays"):
        raise CheckFailed(
            f"{subject}'s to_state() returned a {type(state).__name__}. Return a quimb state."
        )
    for owner, arrays in {"the config": [config.data], "an earlier state": _numbers(again)}.items():
        if any(np.shares_memory(ours, theirs) for ours in _numbers(state) for theirs in arrays):
            raise CheckFailed(
                f"{subject}'s to_state() returned a state that shares memory with {owner}. "
                "Objectives may change their state in place, so build it from copies."
            )
    norm = abs(state.H @ state)
    if not abs(norm - 1) <= _TOLERANCE:
        raise CheckFailed(
            f"{subject}'s to_state() returned a state that is not normalised: <psi|psi> is "
            f"{norm:.8g}. Divide one tensor by the norm."
        )
    return state


def _numbers(state: State) -> list[ndarray]:
    """Return the state's arrays, or their blocks if they are block sparse."""
    return [block for a in state.arrays for block in getattr(a, "blocks", {(): a}).values()]


def _check_same(state: State, other: State, source: str) -> None:
    overlap = abs(state.H @ other)
    if not abs(overlap - 1) <= _TOLERANCE:
        raise CheckFailed(
            f"{source} changed the state: its overlap with the original is {overlap:.8g}. It may "
            "change the gauge and the global phase, and nothing else."
        )


def _check_from_state(
    traits: AnsatzTraits, config: Config, state: State, rng: Generator, subject: str
) -> None:
    if traits.accepts is not None and not traits.accepts(state):
        raise CheckFailed(
            f"{subject}'s accepts() refuses its own state. Return True for what to_state() makes."
        )
    _check_round_trip(traits.component, config, state, state.copy(deep=True), subject)
    try:
        with blamed_on(f"{subject}'s from_state()"):
            _check_round_trip(traits.component, config, state, 2.0 * regauged(state, rng), subject)
    except CheckFailed as failure:
        raise CheckFailed(
            f"{subject}'s from_state() takes what to_state() makes, but not the same state with "
            "another norm and gauge: doubled, and with a random matrix and its inverse on each "
            "bond. A p0 may come so. Normalise it, and restore your gauge, as by a QR "
            f"decomposition of each tensor in turn. On that state: {failure}"
        ) from failure


def _check_round_trip(
    ansatz: Ansatz, config: Config, state: State, start: State, subject: str
) -> None:
    source, before = f"{subject}'s from_state()", [array.copy() for array in _numbers(start)]
    found = check_config(ansatz.from_state(start, config.space), config.space, source, config)
    if not all(map(np.array_equal, before, _numbers(start))):
        raise CheckFailed(f"{source} modified the user's state. Work on state.copy(deep=True).")
    _check_same(state, ansatz.to_state(found), source)


def _check_resizing(
    traits: AnsatzTraits, config: Config, state: State, rng: Generator, subject: str
) -> None:
    ansatz, space, source = traits.component, config.space, f"{subject}'s grow()"
    larger = [replace(space, bond_dim=space.bond_dim + 1)]
    if space.dtype == REAL:
        larger.append(replace(space, dtype=COMPLEX))
    for wider in larger:
        like = ansatz.random(wider, rng)
        grown = check_config(ansatz.grow(config, wider, rng), wider, source, like)
        _check_same(state, _checked_state(ansatz, grown, subject), source)
        if traits.shrink is not None and wider.dtype == space.dtype:
            check_config(traits.shrink(like, space), space, f"{subject}'s shrink()", config)


def _check_meter(
    traits: AnsatzTraits, ham: Hamiltonian, config: Config, rng: Generator, subject: str
) -> None:
    if traits.meter is None:
        return
    ansatz = traits.component
    meter = traits.meter((laid_out(ham, config.space),), config.space)
    (found,), expected = meter.values(config), value_of(ham, ansatz.to_state(config))
    if not abs(found - expected) <= _TOLERANCE * (ham.scale * len(ham.sites) + abs(ham.constant)):
        raise CheckFailed(
            f"{subject}'s meter gave the energy {found:.8g}, but that of to_state() is "
            f"{expected:.8g}. Divide by the norm, and include the operator's constant."
        )
    if (slope := MeterTraits.of(meter).gradient) is not None:
        gradient, source = slope(config, np.array([_WEIGHT])), f"{subject}'s meter"
        size = ham.scale * len(ham.sites)  # rounding follows this, even if the value cancels to 0
        check_gradient(
            lambda at: size + _WEIGHT * meter.values(at)[0], gradient, config, rng, source
        )
