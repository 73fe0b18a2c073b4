"""Molecules: one chain against block2, default runs on larger ones, and the cost of the MPO."""

import json
import statistics
import tempfile
import warnings
from pathlib import Path

import numpy as np
from pyscf import gto, lo, mcscf
from pyscf.tools import fcidump

import annealtn as atn
from tests.benchmarks import block2_dmrg
from tests.benchmarks.measure import in_fresh_process, peak_memory_mb, print_table, timed

BONDS, SEEDS, TOLS = (100, 250), 3, (1e-3, 1e-4, 1e-5, 1e-6)
SAME = 1e-6  # hartree. Two converged runs in one order differ by a fifth of that
RACED_ORBITALS = 16
LARGE_RUNS = [*((64, "auto", seed) for seed in range(5)), (256, 1, 0)]  # bond, replicas and seed


def write_drawn(folder):
    sheet = [(1.5 * (i + j / 2), 1.3 * j, 0) for j in range(3) for i in range(4)][1:-1]
    mol = gto.M(atom=[("H", point) for point in sheet], basis="sto-6g", verbose=0)
    fcidump.from_mo(mol, folder / "hydrogen_sheet.fcidump", lo.orth_ao(mol, "lowdin"))
    mol = gto.M(atom="N 0 0 0; N 0 0 1.8", basis="6-31g", symmetry="D2h", verbose=0)
    active = mcscf.CASCI(mol.RHF().run(), 16, 10)
    labels = [fcidump.ORBSYM_MAP["D2h"][each] for each in active.mo_coeff.orbsym[2:]]
    (one, core), two = active.get_h1eff(), active.get_h2eff()
    fcidump.from_integrals(folder / "nitrogen.fcidump", one, two, 16, 10, core, 0, labels)


def main(folder):
    warnings.simplefilter("ignore")
    atn.anneal(atn.models.hubbard(8, particles=(4, 4)), 16, order="anneal", replicas=8, seed=0)
    print_table("Random integrals.", [built(count) for count in (20, 40)])
    with tempfile.TemporaryDirectory() as scratch:
        if folder is None:
            write_drawn(folder := Path(scratch))
        for path in sorted(folder.glob("*.fcidump")):
            is_small = len(atn.read_hamiltonian(path).sites) <= RACED_ORBITALS
            rows = [race(path, bond) for bond in BONDS] if is_small else defaults(path)
            print_table(f"{path.stem}.", rows)


def ours(path, bond_dim, **options):
    """The time includes reading the file, the order and the MPO."""
    return timed(lambda: atn.anneal(atn.read_hamiltonian(path), bond_dim, **options))


def race(path, bond_dim):
    """Ours is the median over seeds of the loosest `tol` that reaches block2's abelian energy."""
    abelian, su2 = (block2_dmrg.molecule(path, bond_dim, spin) for spin in (False, True))
    runs = []
    for seed in range(SEEDS):
        for tol in TOLS:
            seconds, result = ours(path, bond_dim, replicas=1, tol=tol, seed=seed)
            if is_reached := result.energy <= abelian.energy + SAME:
                break
        runs.append((not is_reached, seconds, result.energy))
    has_missed, seconds, energy = statistics.median_low(runs)
    return {
        "Bond": bond_dim,
        "block2": f"{abelian.energy:.5f}, {abelian.seconds:.1f} s",
        "Its SU(2) mode": f"{su2.energy:.5f}, {su2.seconds:.1f} s",
        "One replica": f"{energy:.5f}, {seconds:.1f} s",
        "Seeds that reach it": sum(not each[0] for each in runs),
        "block2 / ours": "not reached" if has_missed else f"{abelian.seconds / seconds:.1f}",
    }


def defaults(path):
    rows = []
    for bond_dim, replicas, seed in LARGE_RUNS:
        seconds, result = ours(path, bond_dim, replicas=replicas, seed=seed)
        figures = f"{result.energy:.5f}", f"{result.expect('S^2'):.2f}", f"{seconds:.0f} s"
        cells = dict(zip(("Energy", "S^2", "Time"), figures, strict=True))
        rows.append({"Bond": bond_dim, "Replicas": replicas, **cells})
        print(*figures, result.converged, result.sites, flush=True)
    return rows


def built(count):
    with tempfile.TemporaryDirectory() as folder:
        factors = np.random.default_rng(0).normal(size=(count**2, count, count)) / count**1.5
        factors += factors.swapaxes(1, 2)
        two, path = np.tensordot(factors, factors, (0, 0)), f"{folder}/FCIDUMP"
        pairs = np.ravel_multi_index(np.tril_indices(count), (count, count))
        packed = two.reshape(count**2, -1)[np.ix_(pairs, pairs)][np.tril_indices(len(pairs))]
        fcidump.from_integrals(path, factors[0], packed, count, count)
        seconds, width, memory = in_fresh_process(f"from {__name__} import *; build({path!r})")
    return {
        "Orbitals": count,
        "Width": width,
        "Time": f"{seconds:.1f} s",
        "Memory": f"{memory:.0f} MB",
    }


def build(path):
    seconds, mpo = timed(lambda: atn.read_hamiltonian(path).mpo)
    print(json.dumps([seconds, int(mpo.widths.max()), peak_memory_mb()]))
