"""FCIDUMP as programs write it, and `models.molecule`, against PySCF and explicit matrices."""

import itertools
import json

import numpy as np
import pytest
from pyscf import fci, gto, mcscf
from pyscf.tools import fcidump

import annealtn as atn
from annealtn.cli import main
from tests.fock import Fock

HEADER = " &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,1,\n  ISYM=1,\n &END\n"
BODY = "4.0 1 1 1 1\n0.25 2 1 2 1\n3.0 2 2 2 2\n-1.0 2 1 0 0\n0.5 0 0 0 0\n"


def read(tmp_path, text, **options):
    (tmp_path / "FCIDUMP").write_text(text)
    return atn.read_hamiltonian(tmp_path / "FCIDUMP", **options)


def explicit(one, two, constant):
    orbitals, spins = range(len(one)), ("up", "down")
    terms = [(constant,)]
    for s, p, q in itertools.product(spins, orbitals, orbitals):
        terms.append((one[p, q], (f"c+_{s}", p), (f"c_{s}", q)))
    for a, b, (p, q, r, s) in itertools.product(spins, spins, np.argwhere(two).tolist()):
        ladders = (f"c+_{a}", p), (f"c+_{b}", r), (f"c_{b}", s), (f"c_{a}", q)
        terms.append((two[p, q, r, s] / 2, *ladders))
    return Fock(dict.fromkeys(orbitals, "electron")).matrix(terms)


def test_complex_integrals_give_the_matrix_of_their_terms():
    rng = np.random.default_rng(0)
    one, two = (rng.normal(size=(*[3] * n, 2)) @ [1, 1j] for n in (2, 4))
    one, two = one + one.conj().T, two + two.transpose(1, 0, 3, 2).conj()
    assert np.allclose(atn.models.molecule(one, two, constant=2).to_dense(), explicit(one, two, 2))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + BODY,
        "&fci norb=2, nelec=2, orbsym=2*1 /\n" + BODY,
        "A title\n&FCI\nNORB=2,\nNELEC=2,\nUHF=.FALSE.,\nOCC=1,0,\nPNTGRP=C1,\nISYM=0,\n/\n" + BODY,
        "$FCI NORB= 2 NELEC= 2 ORBSYM=0,0 ! a note\n$END\n\n" + BODY.replace("0.25", "2.5D-01"),
        HEADER + "-0.7 1 0 0 0\n0.25 1 2 2 1\n" + BODY,
        (HEADER + BODY).replace("\n", "\r\n"),
    ],
)
def test_each_dialect_gives_the_same_molecule(tmp_path, text):
    two = np.zeros((2,) * 4)
    two[0, 0, 0, 0], two[1, 1, 1, 1] = 4.0, 3.0
    two[0, 1, 0, 1] = two[1, 0, 0, 1] = two[0, 1, 1, 0] = two[1, 0, 1, 0] = 0.25
    ham = read(tmp_path, text)
    assert np.allclose(ham.to_dense(), explicit(np.eye(2) - 1, two, 0.5))
    assert [charge.total for charge in ham.charges] == [1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER.replace("ISYM", "UHF=.TRUE.,ISYM") + BODY, "UHF.*Psi4"),
        (HEADER.replace("ISYM", "IUHF=1,ISYM") + BODY, "IUHF"),
        (HEADER.replace("ISYM", "IGENERAL=1,ISYM") + BODY, "IGENERAL"),
        (HEADER + "0.0 0 0 0 0\n" + BODY, "line 10.*IUHF"),
        (HEADER + BODY.replace("4.0", "4.0 0.0"), "line 5.*Complex"),
        (HEADER + BODY.replace(".", ","), "line 5"),
        (HEADER + BODY + "0.3 1 2 1 2\n", "contradicts"),
        (HEADER + BODY.replace("3.0 2", "3.0 3"), "line 7.*NORB=2"),
        (HEADER + BODY.replace("2 1 0 0", "2 0 1 0"), "line 8"),
        (HEADER + BODY.replace("4.0", "nan"), "line 5.*finite"),
        (HEADER + BODY[:-4], "line 9"),
        (HEADER + BODY[:25], "no one-body"),
        (HEADER, "no integrals"),
        (HEADER.replace("&END", "") + BODY, "no header"),
        (HEADER.replace("NELEC=2,", "") + BODY, "NELEC"),
        (HEADER.replace("MS2=0", "MS2=1") + BODY, "MS2=1"),
        (HEADER.replace("1,1,", "1,2,") + BODY, "symmetry"),
        (HEADER.replace("1,1,", "1,") + BODY, "ORBSYM lists 1"),
        (HEADER.replace("NORB=2", "NORB=900") + BODY, "900 orbitals.*GB"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(atn.AnnealError, match=message):
        read(tmp_path, text)


def test_a_missing_core_energy_warns_and_options_are_refused(tmp_path):
    with pytest.warns(atn.AnnealWarning, match="cut off"):
        read(tmp_path, HEADER + BODY.replace("0.5 0 0 0 0\n", ""))
    with pytest.raises(atn.AnnealError, match="no options"):
        read(tmp_path, HEADER + BODY, field=1.0)


@pytest.mark.parametrize(
    ("atoms", "spin", "size", "molpro"),
    [
        ("N 0 0 0; N 0 0 1.9", 0, (6, 6), True),
        ("N 0 0 0; N 0 0 1.9", 0, (6, 6), False),
        ("O 0 0 0; O 0 0 1.2", 2, (6, 8), False),
    ],
)
def test_a_file_from_pyscf_has_its_energy(tmp_path, capsys, atoms, spin, size, molpro):
    field = gto.M(atom=atoms, basis="sto-3g", spin=spin, symmetry="D2h", verbose=0).RHF().run()
    active, path = mcscf.CASCI(field, *size).run(), tmp_path / "dump"
    irreps = active.mo_coeff.orbsym[active.ncore :][: size[0]].tolist()
    labels = [fcidump.ORBSYM_MAP["D2h"][each] for each in irreps] if molpro else irreps
    one, core = active.get_h1eff()
    fcidump.from_integrals(path, one, active.get_h2eff(), size[0], size[1], core, spin, labels)
    assert len(atn.read_hamiltonian(path).charges) > 2
    assert main(["run", str(path), "--bond-dim", "64", "--seed", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["energy"] == pytest.approx(active.e_tot, abs=1e-7)


def test_an_open_shell_that_pyscf_labels_as_molpro_does_is_not_solved_in_silence(tmp_path):
    atoms = "C 0 0 0; H 0 0.98 0.43; H 0 -0.98 0.43"
    field = gto.M(atom=atoms, basis="sto-3g", spin=2, symmetry=True, verbose=0).RHF().run()
    fcidump.from_scf(field, path := tmp_path / "dump", molpro_orbsym=True)
    with pytest.warns(atn.AnnealWarning, match="set ISYM=2"):
        atn.read_hamiltonian(path)
    triplet = read(tmp_path, path.read_text().replace("ISYM=1", "ISYM=2"))
    energy = atn.anneal(triplet, 64, replicas=1, seed=0).energy
    assert energy == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-7)


@pytest.fixture(scope="module")
def stretched():
    """Six hydrogen atoms far apart, in a shuffled order of their Löwdin orbitals."""
    mol = gto.M(atom=[("H", (0, 0, 1.9 * k)) for k in (3, 0, 5, 1, 4, 2)], verbose=0)
    values, vectors = np.linalg.eigh(mol.intor("int1e_ovlp"))
    x = vectors / np.sqrt(values) @ vectors.T
    one = x @ (mol.intor("int1e_kin") + mol.intor("int1e_nuc")) @ x
    two = np.einsum("pqrs,pa,qb,rc,sd->abcd", mol.intor("int2e"), x, x, x, x, optimize=True)
    return atn.models.molecule(one, two, (3, 3)), fci.direct_spin1.kernel(one, two, 6, (3, 3))[0]


def test_a_molecule_is_put_in_order_unasked(stretched):
    ham, exact = stretched
    result = atn.anneal(ham, 24, seed=0)
    assert result.sites in ((1, 3, 5, 0, 4, 2), (2, 4, 0, 5, 3, 1))
    assert 0 < result.energy - exact < 2e-5
    assert abs(result.expect("S^2")) < 0.01
    assert "spin" not in result.verdict


def test_a_contaminated_state_says_so(stretched):
    with pytest.warns(atn.AnnealWarning, match="spin contaminated"):
        result = atn.anneal(stretched[0], 1, seed=0)
    assert result.expect("S^2") == pytest.approx(3)
    assert "<S^2> is 3" in result.verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), np.ones((3, 3))), "ao2mo.restore"),
        (([[0, 1], [0, 0]], np.ones((2,) * 4)), "not Hermitian"),
        ((np.eye(2), np.full((2,) * 4, np.nan)), "not finite"),
        ((np.eye(2), np.ones((2,) * 4), (3, 0)), "do not fit"),
        ((np.eye(2), np.ones((2,) * 4), 2), "a pair"),
        ((np.eye(2), np.ones((2,) * 4), (1, 1), 0.0, [1, 2]), "symmetry"),
        ((np.eye(2), np.ones((2,) * 4), (1, 1), 0.0, ["Ag", "B1u"]), "whole number"),
    ],
)
def test_bad_integrals_are_named(arguments, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.models.molecule(*arguments)
