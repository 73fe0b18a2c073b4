"""Plugins are found through real entry points, and use the same doors as the built-ins."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from tests.oracles import X, Z, chain, lowest

ROOT = Path(__file__).parents[2]

PLUGIN = """
    import annealtn as atn

    EARLY = atn.objectives.Energy(atn.models.ising(2))  # before any hook is defined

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

BROKEN_PROJECT = """
    [build-system]
    requires = ["setuptools>=77"]
    build-backend = "setuptools.build_meta"

    [project]
    name = "annealtn-broken"
    version = "1.2"
    entry-points.annealtn.broken = "annealtn_broken"
"""

MISSPELT = """
    import annealtn as atn

    @atn.hookimpl
    def annealtn_shedules():
        return {"lost": atn.schedules.Linear}
"""

USURPER = """
    import annealtn as atn

    @atn.hookimpl
    def annealtn_schedules():
        return {"zero": atn.schedules.Linear, "spare": lambda: atn.schedules.Constant(4.0)}
"""

FAULTS = {
    "annealtn-broken": "ImportError: no such library",
    "misspelt": "annealtn_shedules",
    "usurper": "the schedule 'zero' belongs to annealtn",
}

# One process answers every question, since each new one costs seconds.
SURVEY = """if True:
    import contextlib, io, json, sys, traceback, warnings
    import quimb.tensor as qtn

    def betas(schedule):
        return atn.anneal(ham, 2, schedule=schedule, steps=2, seed=0).history.beta.tolist()

    def printed(*arguments):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            assert main(list(arguments)) == 0
        return output.getvalue()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        import annealtn as atn
        from annealtn.cli import main

        seen = {"modules": list(sys.modules)}
        import working  # by the user, before annealtn looks for it

        names = dict(objective="highest", proposal="long_sweep", schedule="ramp", ansatz="chain")
        result = atn.anneal(2, 2, steps=3, seed=0, **names)
        seen["hooks"] = [result.energy, *result.history.beta]

        ham = atn.models.ising(4)
        seen["betas"] = {name: betas(name) for name in ("zero", "spare")}
        seen["betas"]["logarithmic"] = betas(("logarithmic", {"beta0": 3.0}))
        objective = "infidelity", {"state": qtn.MPS_ghz_state(4)}
        names = dict(objective=objective, proposal="cauchy", schedule="thermodynamic_speed")
        seen["infidelity"] = atn.anneal(ham, 1, steps=50, seed=0, **names).objective_value
        seen["exchange"] = atn.anneal(ham, 4, strategy="replica_exchange", steps=8, seed=0).energy
        flags = "run ising -n 4 -D 4 --steps 8 --seed 0 --json --strategy replica_exchange".split()
        for more in ([], ["--workers", "1"]):
            seen[f"exchange {more}"] = json.loads(printed(*flags, *more))["energy"]
        seen["files"] = [
            sys.modules[name].__file__
            for name in sys.modules
            if name.startswith("annealtn_")
        ]
        try:
            betas("lost")
        except atn.AnnealError as error:
            seen["error"] = str(error)
            seen["traceback"] = "".join(traceback.format_exception(error))
        seen["table"], seen["listing"] = printed("plugins"), printed("plugins", "--json")
    seen["warnings"] = [str(w.message) for w in caught if w.category is atn.PluginWarning]
    print(json.dumps(seen))
"""


def python(site, *arguments, **variables):
    """Run a fresh interpreter that sees this checkout's annealtn and the packages in `site`."""
    path = os.pathsep.join([str(site), str(ROOT)])
    environment = os.environ | {"PYTHONPATH": path, "ANNEALTN_DISABLE_PLUGINS": ""} | variables
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def pip_install(site, *projects):
    flags = "--quiet", "--no-deps", "--no-build-isolation", "--no-index"
    python(site, "-m", "pip", "install", *flags, "--target", site, *projects)


def write_distribution(site, name, source):
    """Leave what pip would, without the seconds that a build takes."""
    (site / f"{name}.py").write_text(textwrap.dedent(source))
    record = site / f"{name}-1.2.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    (record / "entry_points.txt").write_text(f"[annealtn]\nmine = {name}\n")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    projects, site = tmp_path_factory.mktemp("projects"), tmp_path_factory.mktemp("site")
    for plugin in ROOT.glob("plugins/annealtn-*"):  # copied, because a build litters its folder
        litter = shutil.ignore_patterns("build", "*.egg-info")
        shutil.copytree(plugin, projects / plugin.name, ignore=litter)
    broken = projects / "annealtn-broken"
    broken.mkdir()
    (broken / "pyproject.toml").write_text(textwrap.dedent(BROKEN_PROJECT))
    (broken / "annealtn_broken.py").write_text("raise ImportError('no such library')")
    pip_install(site, *projects.iterdir())
    for name, source in {"working": PLUGIN, "misspelt": MISSPELT, "usurper": USURPER}.items():
        write_distribution(site, name, source)
    return site


@pytest.fixture(scope="module")
def seen(site):
    return json.loads(python(site, "-c", SURVEY).stdout)


def test_importing_annealtn_loads_no_plugin_and_no_autodiff(seen):
    unwanted = ("annealtn_", "working", "misspelt", "usurper", "autograd", "jax", "torch")
    assert [module for module in seen["modules"] if module.startswith(unwanted)] == []


def test_every_hook_works_beside_faulty_plugins(seen):
    assert seen["hooks"] == pytest.approx([5**0.5, 0, 1, 2])


def test_the_packages_are_found_where_pip_put_them(seen, site):
    assert all(Path(file).is_relative_to(site) for file in seen["files"])
    assert seen["infidelity"] == pytest.approx(0.5)
    assert seen["betas"]["logarithmic"] == pytest.approx(3 * np.log([np.e, np.e + 1]))


def test_a_strategy_runs_by_name_from_python_and_the_command_line_and_on_a_pool(seen):
    (energy,) = {value for name, value in seen.items() if name.startswith("exchange")}
    assert energy == pytest.approx(lowest(atn.models.ising(4).to_dense()))


def test_each_fault_gives_one_warning_that_names_its_distribution(seen):
    assert len(seen["warnings"]) == len(FAULTS)
    for warning, (distribution, fault) in zip(seen["warnings"], FAULTS.items(), strict=True):
        assert f" {distribution}: " in warning
        assert fault in warning


def test_a_built_in_keeps_its_name_and_the_usurper_its_other_components(seen):
    assert seen["betas"]["zero"] == [np.inf, np.inf]
    assert seen["betas"]["spare"] == [4.0, 4.0]


def test_asking_for_a_lost_component_gives_the_original_errors(seen):
    assert all(fault in seen["error"] for fault in FAULTS.values())
    assert 'annealtn_broken.py", line 1' in seen["traceback"]
    assert "check_pending" in seen["traceback"]


def test_the_listing_shows_components_and_failures(seen):
    listing = json.loads(seen["listing"])
    found = {component.pop("name"): component for component in listing["components"]}
    assert list(found["ramp"].values()) == ["schedule", "working", "1.2", "Beta is the step."]
    assert found["zero"]["distribution"] == "annealtn"
    for distribution, names in {
        "annealtn-entanglement": ["entropy_penalty", "entropy_target", "infidelity"],
        "annealtn-replica-exchange": ["replica_exchange"],
        "annealtn-fast-annealing": ["cauchy", "logarithmic", "thermodynamic_speed"],
    }.items():
        assert [name for name in found if found[name]["distribution"] == distribution] == names
        assert all(found[name]["summary"] for name in names)
    assert [failure["distribution"] for failure in listing["failures"]] == list(FAULTS)

    assert re.search(r"proposal +cauchy +annealtn-fast-annealing +0\.1\.0 +Rotates", seen["table"])
    assert "FAILED  annealtn-broken: ImportError: no such library" in seen["table"]


def test_a_variable_turns_plugins_off(site):
    done = python(site, "-m", "annealtn", "plugins", "--json", ANNEALTN_DISABLE_PLUGINS="1")
    listing = json.loads(done.stdout)
    assert {component["distribution"] for component in listing["components"]} == {"annealtn"}
    assert listing["failures"] == []


def test_a_plain_function_reaches_an_entropy():
    def miss(psi):
        return abs(psi.entropy(3) - 0.6)

    options = {"steps": 3000, "polish": False, "callback": lambda progress: progress.best < 1e-2}
    result = atn.anneal(atn.models.ising(6), 4, objective=miss, seed=0, **options)
    weights = np.linalg.svd(result.state.to_dense().reshape(8, 8), compute_uv=False)[:4] ** 2
    assert -weights @ np.log2(weights) == pytest.approx(0.6, abs=1e-2)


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
