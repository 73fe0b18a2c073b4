"""Plugins are found through real entry points, and use the same doors as the built-ins."""

import json
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from tests.oracles import X, Z, chain

PLUGIN = """
    import annealtn as atn

    class Ramp:
        '''Beta is the step.'''
        def beta(self, progress):
            return float(progress.step)

    @atn.hookimpl
    def annealtn_objectives():
        return {"highest": lambda ham: -atn.objectives.Energy(ham)}

    @atn.hookimpl
    def annealtn_proposals():
        return {"long_sweep": lambda: atn.proposals.ThermalSweep(leaps=8)}

    @atn.hookimpl
    def annealtn_schedules():
        return {"ramp": Ramp}

    @atn.hookimpl
    def annealtn_ansatze():
        return {"chain": atn.ansatz.MPS}

    @atn.hookimpl
    def annealtn_convert_hamiltonian(ham):
        return atn.models.ising(ham) if isinstance(ham, int) else None
"""


def install(folder, name, source):
    (folder / f"{name}.py").write_text(textwrap.dedent(source))
    record = folder / f"{name}-1.2.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    (record / "entry_points.txt").write_text(f"[annealtn]\nmine = {name}\n")


def python(folder, *arguments):
    path = os.pathsep.join([str(folder), *sys.path])
    environment = {**os.environ, "PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_every_hook_works_beside_a_broken_plugin(tmp_path):
    install(tmp_path, "broken", "raise ImportError('no such library')")
    install(tmp_path, "working", PLUGIN)
    script = """if True:
        import annealtn as atn
        names = dict(objective="highest", proposal="long_sweep", schedule="ramp", ansatz="chain")
        result = atn.anneal(2, 2, steps=3, seed=0, **names)
        print(result.energy, *result.history.beta)
    """
    done = python(tmp_path, "-c", script)
    assert [float(word) for word in done.stdout.split()] == pytest.approx([5**0.5, 0, 1, 2])
    assert done.stderr.count("broken: ImportError: no such library") == 1

    listing = json.loads(python(tmp_path, "-m", "annealtn", "plugins", "--json").stdout)
    found = {component.pop("name"): component for component in listing["components"]}
    assert found["haar"]["distribution"] == "annealtn"
    assert list(found["ramp"].values()) == ["schedule", "working", "1.2", "Beta is the step."]
    assert [failure["distribution"] for failure in listing["failures"]] == ["broken"]


class Product:
    """An ansatz with only the required methods."""

    def random(self, space, rng):
        vectors = [rng.normal(size=(dim, 1)) for dim in space.dims]
        return atn.Config([vector / np.linalg.norm(vector) for vector in vectors], space)

    def to_state(self, config):
        sites = range(len(config.blocks))
        tensors = [qtn.Tensor(config.blocks[k][:, 0].copy(), [f"k{k}"], f"I{k}") for k in sites]
        return qtn.TensorNetwork(tensors).view_as(
            qtn.TensorNetworkGenVector, sites=sites, site_ind_id="k{}", site_tag_id="I{}"
        )

    def from_state(self, state, space):
        return atn.Config([tensor.data[:, None] for tensor in state], space)

    def grow(self, config, space, rng):
        return atn.Config(config.blocks, space)


def test_a_minimal_ansatz_anneals():
    """The best product state of -XX - Z - Z has both spins along z, with energy -2."""
    result = atn.anneal(chain(2, -0.5 * np.kron(X, X), -Z), 1, ansatz=Product(), steps=300, seed=0)
    assert result.energy == pytest.approx(-2, abs=1e-6)
