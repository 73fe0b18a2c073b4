"""Every cell of the table in docs/ansatze.md."""

import io
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.cli import main
from annealtn.contract import vectors
from annealtn.objectives import Energy, Overlap, Sector
from tests.oracles import Z

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")

LINES = (Path(__file__).parents[2] / "docs" / "ansatze.md").read_text().partition("| Feature")[2]
HEADINGS, _, *ROWS = [
    [cell.strip(" `") for cell in line.split("|")[:-1]]
    for line in ("Feature" + LINES).replace("\n|", "\n").splitlines()
]
CELLS = [(row[0], *cell) for row in ROWS for cell in zip(HEADINGS[1:], row[1:], strict=True)]
TOO_LARGE = "up to 65536 amplitudes"
REASONS = {
    "Thermal sweep": "it works on open MPS|is not a function of expectation values",
    "Bare MPO": "bare MPO|needs a fermionic Hamiltonian",
    "check-h": "check_h bounds the energy of a PEPS",
}


def model(ansatz, large):
    """Return the Hamiltonian, and the words that ask the command line for it."""
    if ansatz == "fermionic_peps":
        shape = (4, 8) if large else (2, 2)
        return atn.models.t_v(
            shape, interaction=1.0
        ), f"t_v --interaction 1 -n {shape[0]}x{shape[1]}"
    if ansatz == "peps":
        shape = (2, 9) if large else (2, 2)
        return atn.models.ising(shape), f"ising -n {shape[0]}x{shape[1]}"
    return atn.models.ising(
        32 if large else 4, cyclic=True
    ), f"ising --cyclic -n {32 if large else 4}"


def use(feature, ansatz, large, folder):
    """Use the feature, and return a result that came of it."""
    ham, words = model(ansatz, large)
    options = {"ansatz": ansatz, "steps": 4, "replicas": 1, "seed": 0}
    length = len(ham.sites)
    if feature == "lowest_states":
        first, second = atn.lowest_states(ham, 2, 2, **options)
        assert Overlap(first.state)(second.state) < 1e-3
        return second
    if feature == "annealtn run":
        command = f"run {words} --ansatz {ansatz} -D 2 --steps 4 --no-polish --out {folder / 'out'}"
        with redirect_stderr(io.StringIO()) as complaint:
            if main(command.split()):
                raise atn.AnnealError(complaint.getvalue())
        return atn.load(folder / "out")
    total_z = qtn.MPO_product_operator([Z] * length)
    extra = {
        "Haar move": {"proposal": "haar"},
        "Langevin": {"proposal": "langevin"},
        "Thermal sweep": {"proposal": "sweep"},
        "Populations": {"replicas": 3},
        "Overlap": {"objective": Energy(ham) + Overlap(qtn.MPS_neel_state(length))},
        "Variance": {"objective": "variance"},
        "Sector": {"objective": Energy(ham) + Sector(total_z, 1)},
        "Bare MPO": {"ham": ham.to_mpo()},
        "check-h": {"objective": "check_h"},
        "Checkpoints and stored results": {"logdir": folder / str(large)},
    }[feature]
    options = {"ham": ham, "bond_dim": 2, "polish": False} | options | extra
    result = atn.anneal(**options)
    if "logdir" in extra:
        assert atn.anneal(resume=True, **options).energy == result.energy
        return atn.load(extra["logdir"] / "result.npz")
    if not isinstance(extra.get("objective", ""), str):
        assert extra["objective"](result.state) == pytest.approx(result.objective_value)
    return result


@pytest.mark.parametrize(("feature", "ansatz", "cell"), CELLS)
def test_cell(feature, ansatz, cell, tmp_path):
    assert cell in ("yes", "small", "no")
    if cell != "no":
        result = use(feature, ansatz, False, tmp_path)
        state = vectors.to_dense(vectors.tensors_of(result.state))
        assert np.vdot(state, model(ansatz, False)[0].to_dense() @ state) == pytest.approx(
            result.energy
        )
    if cell == "yes":
        assert np.isfinite(use(feature, ansatz, True, tmp_path).energy)
    else:
        with pytest.raises(
            atn.AnnealError, match=TOO_LARGE if cell == "small" else REASONS[feature]
        ):
            use(feature, ansatz, cell == "small", tmp_path)
