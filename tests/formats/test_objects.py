"""Other packages' Hamiltonians, judged by those packages' own matrices and energies."""

import itertools
import subprocess
import sys
import warnings

import numpy as np
import pytest

import annealtn as atn


def dense(ham):
    return atn.objectives.Energy(ham).observables[0].to_dense()


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimod(vartype, tmp_path):
    import dimod
    from dimod.serialization import coo

    model = dimod.generators.gnp_random_bqm([7, 2, 5, 0], 0.8, vartype, random_state=0)
    levels = (1, -1) if vartype == "SPIN" else (0, 1)
    samples = np.array(list(itertools.product(levels, repeat=4))), [0, 2, 5, 7]
    before = model.copy()
    assert np.allclose(dense(model), np.diag(model.energies(samples)))
    result = atn.anneal(model, 1, seed=0)
    found = {label: levels[spin < 0] for label, spin in result.spins.items()}
    assert model.energy(found) == pytest.approx(model.energies(samples).min())
    assert model == before

    (tmp_path / "model.coo").write_text(coo.dumps(model, vartype_header=True))
    energies = atn.read_hamiltonian(tmp_path / "model.coo").to_dense().diagonal()
    assert np.allclose(energies + model.offset, model.energies(samples), atol=1e-5)


def test_qiskit():
    from qiskit.circuit import Parameter
    from qiskit.quantum_info import SparsePauliOp

    operator = SparsePauliOp(["IXYZ", "-IIYI", "IZZX", "IIII", "IXYZ"], [0.5, 2.0, -1.0, 3.0, 1.0])
    # Qiskit's matrices have qubit 0 last.
    theirs = operator.to_matrix().reshape((2,) * 8).transpose(3, 2, 1, 0, 7, 6, 5, 4)
    assert np.allclose(dense(operator), theirs.reshape(16, 16))
    with pytest.raises(atn.AnnealError, match="parameters"):
        dense(SparsePauliOp(["X"], [Parameter("t")]))


def test_openfermion(tmp_path):
    import openfermion as of

    molecule = of.random_interaction_operator(4, real=False, seed=0)
    fermions = of.get_fermion_operator(molecule) + of.FermionOperator("0.3 [3^ 0^] + 0.3 [0 3]")
    qubits = of.jordan_wigner(fermions)
    quadratic = of.random_quadratic_hamiltonian(3, seed=0)
    for operator in (molecule, fermions, qubits, quadratic):
        assert np.allclose(dense(operator), of.get_sparse_operator(operator).toarray())
    assert np.allclose(1e20 * dense(fermions * 1e-20), dense(fermions))

    of.save_operator(qubits, "terms", str(tmp_path), plain_text=True)
    assert np.allclose(atn.read_hamiltonian(tmp_path / "terms.data").to_dense(), dense(qubits))
    with pytest.raises(atn.AnnealError, match="not Hermitian"):
        dense(of.FermionOperator("1^ 0"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("plus_hc", [False, True])
@pytest.mark.parametrize("conserve", [None, "best"])
def test_tenpy(conserve, plus_hc):
    from tenpy import models
    from tenpy.algorithms.exact_diag import get_numpy_Hamiltonian

    common = {"bc_MPS": "finite", "L": 3, "explicit_plus_hc": plus_hc}
    spins = {"S": 1.0, "Jz": 0.3, "hz": 0.2, "muy": 0.0, "muz": 0.4, "conserve": conserve}
    fermions = {"U": 3.0, "mu": 0.2, "cons_N": conserve and "N", "cons_Sz": conserve and "Sz"}
    for kind, options in ((models.SpinModel, spins), (models.FermiHubbardModel, fermions)):
        plain = kind(common | options | {"explicit_plus_hc": False})
        assert np.allclose(dense(kind(common | options)), get_numpy_Hamiltonian(plain))
    with pytest.raises(atn.AnnealError, match="bc_MPS='finite'"):
        dense(models.TFIChain({"bc_MPS": "infinite", "L": 2}))


def test_none_is_imported_before_it_arrives():
    script = (
        "import sys, annealtn as atn\n"
        "try: atn.anneal(object(), 1)\n"
        "except atn.AnnealError: pass\n"
        "print({'dimod', 'qiskit', 'openfermion', 'tenpy'} & {*sys.modules})"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert printed.stdout.strip() == "set()"


def test_fermions_are_laid_out_when_it_is_left_to_us():
    from openfermion import FermionOperator

    hops = [
        FermionOperator(f"{i}^ {i} {j}^ {j}", -1.0) for i, j in [(0, 3), (3, 1), (1, 4), (4, 2)]
    ]
    result = atn.anneal(sum(hops, FermionOperator()), 2, order="auto", seed=0)
    assert (result.sites, result.energy) == ((2, 4, 1, 3, 0), pytest.approx(-4))


def test_a_tenpy_filling_that_fixes_nothing_is_named():
    from tenpy.models.hubbard import BoseHubbardChain

    model = BoseHubbardChain({"L": 4, "n_max": 2, "filling": 1, "conserve": "N", "U": 4.0})
    with pytest.warns(atn.AnnealWarning, match="filling=1.*sector="):
        atn.anneal(model, 9, replicas=1, seed=0)
    with warnings.catch_warnings(action="error", category=atn.AnnealWarning):
        result = atn.anneal(model, 9, sector=atn.Charge([0, 1, 2], 4), replicas=1, seed=0)
    assert result.expect("n").sum() == pytest.approx(4)


def test_a_tenpy_mpo_need_not_mark_its_identities():
    from tenpy.networks.mpo import MPO
    from tenpy.networks.site import SpinHalfSite

    sites, ends = [SpinHalfSite(None)] * 2, {"IdL": [0, None, None], "IdR": [None, None, 0]}
    options = {"bc": "finite", "mps_unit_cell_width": 2}
    marked = MPO.from_grids(sites, [[["Sz", "Sx"]], [["Sz"], ["Sx"]]], **ends, **options)
    plain = MPO(sites, [marked.get_W(k) for k in range(2)], **options)
    assert atn.anneal(plain, 2, seed=0).energy == pytest.approx(-0.5)
