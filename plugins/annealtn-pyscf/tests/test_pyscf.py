"""The solver inside the real PySCF, against PySCF's own."""

import re
from pathlib import Path

import numpy as np
import pytest
from annealtn_pyscf import Solver
from pyscf import gto, mcscf


def both(kind, size, atom, order=None, **options):
    field = gto.M(atom=atom, basis="6-31g", verbose=0, **options).RHF().run()
    ours, theirs = kind(field, *size), kind(field, *size)
    ours.fcisolver = Solver(64, field.mol, seed=0, order=order)
    theirs.fcisolver.conv_tol = 1e-13
    return ours, theirs


def test_an_open_shell_has_the_same_density_matrices_in_any_order():
    atoms = "H 0 0 0; H 0 0.2 1.1; H 0.3 1.0 1.9"
    ours, theirs = both(mcscf.CASCI, (5, 3), atoms, [2, 0, 4, 3, 1], spin=1)
    assert ours.run().e_tot == pytest.approx(theirs.run().e_tot, abs=1e-9)
    for name in ("make_rdm12", "make_rdm12s", "spin_square"):
        found, right = (
            getattr(each.fcisolver, name)(each.ci, 5, (2, 1)) for each in (ours, theirs)
        )
        assert all(np.allclose(a, b, atol=2e-5) for a, b in zip(found, right, strict=True))


@pytest.mark.parametrize("symmetry", [False, True])
def test_casscf_agrees(symmetry):
    water = "O 0 0 0; H 0 1.0 0.8; H 0 -1.0 0.8"
    ours, theirs = both(mcscf.CASSCF, (4, 4), water, symmetry=symmetry)
    ours.conv_tol = theirs.conv_tol = 1e-9
    assert ours.run().e_tot == pytest.approx(theirs.run().e_tot, abs=1e-7)
    assert ours.converged


def test_another_symmetry_is_kept_to_and_several_roots_are_refused():
    ours, theirs = both(mcscf.CASCI, (4, 4), "O 0 0 0; H 0 0.8 0.6; H 0 -0.8 0.6", symmetry=True)
    ours.fcisolver.wfnsym = theirs.fcisolver.wfnsym = "B1"
    assert ours.run().e_tot == pytest.approx(theirs.run().e_tot, abs=1e-8)
    ours.fcisolver.nroots = 2
    with pytest.raises(ValueError, match="nroots"):
        ours.run()


def test_the_readme():
    text = (Path(__file__).parents[1] / "README.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(example, {})
