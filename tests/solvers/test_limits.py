"""What cannot fit is refused with an estimate, also under a cap on memory and processor time."""

import subprocess
import sys

import pytest

import annealtn as atn

SCRIPT = """
import resource, sys, zipfile
import quimb.tensor as qtn
import annealtn as atn

with zipfile.ZipFile("bomb", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
    archive.writestr("annealtn.json", b" " * 2 * 10**8)
open("header", "w").write("4000000000 9000000000\\n1 2 1\\n")
with open("huge", "wb") as file:
    file.truncate(10**11)
peps = qtn.PEPS.rand(20, 20, 3, seed=0)
grid, chain = atn.models.ising((20, 20)), atn.models.ising(64)
atn.anneal(chain, 1, replicas=2, steps=1, polish=False)

used = resource.getrusage(resource.RUSAGE_SELF)
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(used.ru_utime + used.ru_stime) + 15,) * 2)
for call in (
    lambda: atn.anneal(chain, 10**5),
    lambda: atn.anneal(chain, 10**400),
    lambda: atn.lowest_states(chain, 2, 10**5),
    lambda: atn.anneal(chain, 1, replicas=10**10),
    lambda: atn.anneal(chain, 1000, ansatz="cyclic_mps"),
    lambda: atn.anneal(chain, 1000, ansatz="mera"),
    lambda: atn.anneal(grid, 50),
    lambda: atn.anneal(grid, 3, objective=atn.objectives.CheckH(grid, 10**5)),
    lambda: atn.certify(peps, grid, 10**5),
    lambda: atn.load("bomb"),
    lambda: atn.anneal(atn.models.t_v((3, 3)), 1000, ansatz="fermionic_peps"),
    lambda: atn.read_couplings("header"),
    lambda: atn.read_couplings("huge"),
    lambda: atn.models.ising(10**12),
):
    try:
        call()
    except atn.AnnealError as error:
        print(error)
"""


def test_each_limit_holds_under_a_cap(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    messages = done.stdout.splitlines()
    assert len(messages) == 14
    assert all("GB of memory, and the limit is 4 GB" in message for message in messages[:10])


def test_a_bond_that_the_chain_cannot_fill_costs_nothing():
    assert atn.anneal(atn.models.ising(4), 10**9, seed=0).state.max_bond() == 4


def test_the_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("ANNEALTN_MEMORY_GB", "0.001")
    with pytest.raises(atn.AnnealError, match=r"limit is 0\.001 GB"):
        atn.anneal(atn.models.ising(40), 32)
