"""States as users hand them in and get them back: labels, names, sizes and ownership."""

import numpy as np
import pytest
import quimb.tensor as qtn
import symmray
from quimb.operator import HilbertSpace, SparseOperatorBuilder
from symmray.fermionic_local_operators import FermionicOperator, build_local_fermionic_array

import annealtn as atn
from annealtn.measuring.measurable import contraction_of
from annealtn.objectives import Energy, Overlap, Variance
from tests.oracles import Z, lowest

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")


def test_sites_are_paired_by_label_or_refused():
    columns = HilbertSpace([(i, j) for j in range(3) for i in range(2)])
    builder, peps = SparseOperatorBuilder(hilbert_space=columns), qtn.PEPS.rand(2, 3, 2, seed=1)
    builder += 1.0, ("z", (0, 1))
    mean = peps.compute_local_expectation_exact({((0, 1),): Z})
    assert Energy(builder)(peps) == pytest.approx(mean)
    assert Variance(builder)(peps) == pytest.approx(1 - mean**2)
    turned = atn.models.ising((3, 2))
    for objective in (Energy(turned), Variance(turned), Overlap(qtn.PEPS.rand(3, 2, 2, seed=0))):
        with pytest.raises(atn.AnnealError, match="same sites"):
            objective(peps)


@pytest.mark.parametrize("exponent", [200.0, -200.0])
@pytest.mark.parametrize(
    "state",
    [
        qtn.MPS_rand_state(4, 3, seed=2),
        qtn.MPS_rand_state(4, 3, cyclic=True, seed=2),
        qtn.PEPS.rand(2, 2, 2, seed=2),
        qtn.MERA.rand(4, seed=2),
    ],
)
def test_the_size_of_a_state_cancels(state, exponent):
    outside, inside, ham = state.copy(), state.copy(), atn.models.heisenberg(4)
    outside.exponent = exponent
    inside.apply_to_arrays(lambda array: array * 10**exponent)
    for objective in (Energy(ham), Variance(ham)):
        assert [objective(outside), objective(inside)] == pytest.approx([objective(state)] * 2)


@pytest.mark.parametrize("bond_dim", [1, 4])
@pytest.mark.parametrize("magnetisation", [None, 0])
def test_a_change_to_the_state_reaches_no_figure(tmp_path, magnetisation, bond_dim):
    ham = atn.models.heisenberg(4, magnetisation=magnetisation)
    result = atn.anneal(ham, bond_dim, replicas=1, seed=0)
    variance = Variance(ham)(result.state)
    result.state[1].data[...] = 1.0
    result.state.gate_(np.array([[0, 1], [1, 0]]), 2, contract=True)
    result.save(tmp_path / "result")
    stored = atn.load(tmp_path / "result")
    assert Energy(ham)(result.state) != pytest.approx(result.energy)
    assert Energy(ham)(stored.state) == pytest.approx(stored.energy)
    assert result.variance == pytest.approx(variance, abs=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bond_dim": 1},
        {"sector": atn.Charge([0, 1], 2)},
        {"ansatz": "cyclic_mps"},
    ],
)
def test_a_result_has_the_names_of_the_mpo(tmp_path, options):
    mpo = qtn.MPO_ham_heis(4, upper_ind_id="u{}", lower_ind_id="d{}", site_tag_id="S{}")
    result = atn.anneal(mpo, **{"bond_dim": 2, "steps": 4, "seed": 0} | options)
    result.save(tmp_path / "result")
    for state in (result.state, result.minima[-1].state, atn.load(tmp_path / "result").state):
        assert set(state.outer_inds()) == {"u0", "u1", "u2", "u3"} == set(state.site_inds)
        assert {"S0", "S3"} <= set(state.tags) - {"I0"} == set(state.tags)
    assert Energy(mpo)(result.state) == pytest.approx(result.energy)
    if "ansatz" not in options:
        dmrg = qtn.DMRG2(mpo, bond_dims=4, p0=result.state)
        dmrg.solve()
        assert dmrg.energy == pytest.approx(lowest(mpo.to_dense()))


def test_a_result_has_the_names_of_p0(tmp_path):
    names = {"site_ind_id": "s{}_{}", "site_tag_id": "T{}_{}", "x_tag_id": "R{}", "y_tag_id": "C{}"}
    fermions = symmray.PEPS_fermionic_rand("Z2", 2, 2, 2, phys_dim=2, seed=0, **names)
    chain = qtn.MPS_rand_state(4, 2, site_ind_id="s{}", site_tag_id="T{}", seed=0)
    for ham, p0 in (
        (atn.models.ising((2, 2)), qtn.PEPS.rand(2, 2, 2, seed=0, **names)),
        (atn.models.t_v((2, 2)), fermions),
        (
            atn.models.ising(4),
            qtn.MERA.rand(4, seed=0).reindex_sites("s{}").view_as_(qtn.MERA, site_ind_id="s{}"),
        ),
        (atn.models.ising(4), chain),
    ):
        result = atn.anneal(ham, 2, p0=p0, steps=2, seed=0)
        result.save(tmp_path / "result")
        walked = atn.Annealer(ham, 2, p0=p0, seed=0).state
        for state in (result.state, atn.load(tmp_path / "result").state, walked):
            assert (set(state.outer_inds()), set(state.tags)) == (
                set(p0.outer_inds()),
                set(p0.tags),
            )
    expansion = atn.spectral_decomposition(ham, chain, 4, max_states=1, seed=0)
    assert expansion.evolve(1.0).site_ind_id == expansion.states[0].site_ind_id == "s{}"


@pytest.mark.parametrize(
    ("symmetry", "charges"),
    [("U1", [0, 1, 1]), ("Z2", [0, 1, 1]), ("U1U1", [(0, 0), (1, 0), (0, 1)])],
)
def test_symmray_sites_of_three_states_stay_so(symmetry, charges):
    au, ad, bu, bd = map(FermionicOperator, ("au", "ad", "bu", "bd"))
    hops = [(-1.0, (p.dag, q)) for p, q in ((au, bu), (bu, au), (ad, bd), (bd, ad))]
    bases = (((), (au.dag,), (ad.dag,)), ((), (bu.dag,), (bd.dag,)))
    term = build_local_fermionic_array(hops, bases, symmetry, [charges] * 2)
    ours = Energy(qtn.LocalHam1D(3, term, cyclic=True)).observables[0]
    levels = np.linalg.eigvalsh(atn.models.t_j(3, cyclic=True).to_dense())
    assert np.allclose(np.linalg.eigvalsh(ours.to_dense()), levels)


def test_a_fermionic_peps_takes_sites_of_three_states():
    ham = atn.models.t_j((2, 2), coupling=0.4)
    result = atn.anneal(ham, 2, ansatz="fermionic_peps", steps=4, seed=0)
    assert Energy(ham)(result.state) == pytest.approx(result.energy)
    assert lowest(ham.to_dense()) - 1e-9 <= result.energy < -1.0


def test_flat_symmray_terms_may_lie_on_a_reversed_bond():
    flat, sparse = (
        qtn.LocalHam1D(3, symmray.fermi_hubbard_spinless_local_array("Z2", layout=x), cyclic=True)
        for x in ("flat", "sparse")
    )
    assert np.allclose(*(Energy(each).observables[0].to_dense() for each in (flat, sparse)))


def test_a_torus_runs_as_an_mps():
    ham = qtn.LocalHam2D(3, 3, H2=np.kron(Z, Z), cyclic=True)
    result = atn.anneal(ham, 2, seed=0)
    assert (type(result.state), result.energy) == (qtn.MatrixProductState, -6.0)


def test_an_oblong_peps_keeps_the_names_of_its_rows_and_columns():
    p0 = qtn.PEPS.rand(2, 3, 1, x_tag_id="ROW{}", y_tag_id="COL{}", seed=0)
    state = atn.anneal(atn.models.ising((2, 3)), 1, p0=p0, steps=4, seed=0).state
    assert set(state.tags) == set(p0.tags)


@pytest.mark.parametrize("shape", [(1, 18), (18, 1)])
def test_a_long_peps_of_one_line_is_measured(shape):
    state = qtn.PEPS.rand(*shape, 2, seed=0)
    rows = state.to_dense().reshape(2**5, 2, -1).swapaxes(0, 1).reshape(2, -1)
    units, contraction = np.eye(4).reshape(4, 2, 2), contraction_of(state, [2] * 18)
    density = [contraction.product({5: unit}) for unit in units]
    assert np.allclose(density, (rows @ rows.T).ravel() / np.sum(rows**2))
