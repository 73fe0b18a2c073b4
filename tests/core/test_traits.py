"""Optional members: documented, read once, honoured for any plugin, and named when misspelt."""

import ast
import re
import warnings
from collections import Counter
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn
from autoray import do

import annealtn as atn
from annealtn.core import traits
from annealtn.core.proposal import ProposalTraits
from annealtn.engine.search import StrategyTraits
from annealtn.registry import discovery
from annealtn.registry.discovery import Registry
from tests.oracles import dense_energy, lowest

ROOT = Path(__file__).parents[2]
HAM = atn.models.ising(4)
KINDS = [*traits.Traits.__subclasses__(), ProposalTraits, StrategyTraits]
MEMBERS = {field.name for kind in KINDS for field in fields(kind)[1:]}

pytestmark = pytest.mark.filterwarnings("ignore:The best minimum")


def test_each_member_is_in_the_manual():
    text = "".join((ROOT / "docs" / page).read_text() for page in ("plugins.md", "strategies.md"))
    cells = "".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    assert MEMBERS - set(re.findall(r"`(\w+)", cells)) == set()


def test_no_member_is_probed_outside_the_traits():
    probes = [
        (path.name, node.args[1].value)
        for path in (ROOT / "annealtn").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("getattr", "hasattr")
        and getattr(node.args[1], "value", None) in MEMBERS
    ]
    assert probes == []


def test_the_built_in_strategy_uses_only_public_names():
    for path in (ROOT / "annealtn" / "search").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and re.match(r"annealtn\.(?!search)", node.module):
                assert {alias.name for alias in node.names} <= {*atn.__all__, "Tree"}, path
            if isinstance(node, ast.Attribute) and re.match(r"_(?!_)", node.attr):
                is_own = ast.unparse(node.value) in ("self", "super()")
                assert is_own or node.attr == "_replace", path


class Forwarding:
    """Passes everything on, and counts what is asked for."""

    def __init__(self, inner):
        self._inner, self._asked = inner, Counter()

    def __getattr__(self, name):
        self._asked[name] += 1
        return getattr(self._inner, name)


def test_a_run_reads_each_optional_member_once():
    ansatz, proposal = Forwarding(atn.ansatz.MPS()), Forwarding(atn.proposals.ThermalSweep())
    atn.anneal(atn.models.ising(10), 16, ansatz=ansatz, proposal=proposal, seed=0)
    for component in (ansatz, proposal):
        assert {component._asked[name] for name in MEMBERS - {"start", "steer", "propose"}} == {
            0,
            1,
        }


@pytest.mark.parametrize(
    ("kind", "base", "name", "value", "meant"),
    [
        ("proposal", atn.proposals.Haar, "decend", lambda *_: (), "descend"),
        ("proposal", atn.proposals.Haar, "targetAcceptance", 0.5, "target_acceptance"),
        ("schedule", atn.schedules.Linear, "smapling", lambda *_: True, "sampling"),
        ("ansatz", atn.ansatz.MPS, "first_bond_dims", 2, "first_bond_dim"),
        ("ansatz", atn.ansatz.MPS, "bond", 3, None),
        ("ansatz", atn.ansatz.MPS, "meters", lambda *_: None, None),
    ],
)
def test_a_near_miss_warns(kind, base, name, value, meant):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", atn.PluginWarning)
        atn.anneal(HAM, 2, steps=1, **{kind: type("Mine", (base,), {name: value})()})
    messages = [str(warning.message) for warning in caught]
    assert [f"{name!r}" in m and f"{meant!r}" in m for m in messages] == [True] * bool(meant)


class Settling:
    """A random move, whose polish and batches go to the state with all spins up."""

    propose = atn.proposals.Haar().propose

    def descend(self, target, config, rng):
        up = target.ansatz.from_state(qtn.MPS_computational_state("0000"), target.space)
        yield target.value(up), up


@pytest.mark.parametrize(
    "solve", [atn.anneal, lambda *a, **o: atn.Annealer(*a, **o).run().result()]
)
def test_the_chosen_proposal_polishes(solve):
    assert solve(HAM, 2, proposal=Settling(), steps=0, seed=0).energy == pytest.approx(-4)


def test_the_chosen_proposal_takes_batches_where_the_default_has_none():
    sizes = []

    class Batched:
        propose = atn.proposals.Haar().propose

        def advance_batch(self, target, rows, betas, rng):
            sizes.append(len(rows))
            template = target.ansatz.random(target.space, rng)
            return rows, np.array([target.value(template.with_data(row.copy())) for row in rows])

    result = atn.anneal(HAM, 4, proposal=Batched(), replicas=6, steps=4, seed=0)
    assert max(sizes) > 1
    assert result.energy == pytest.approx(lowest(HAM.to_dense()))


class Wrapping:
    """An MPS, and a meter, that are no instances of ours."""

    proposals = ("sweep",)

    def __init__(self):
        mps = atn.ansatz.MPS()
        self.random, self.grow = mps.random, mps.grow
        self.to_state, self.from_state = mps.to_state, mps.from_state

    def meter(self, observables, space):
        values = atn.ansatz.MPS().meter(observables, space).values
        return type("Mine", (), {"values": staticmethod(values), "sequential": True})()


def test_any_meter_can_declare_the_form_that_the_sweeps_need():
    options = {"proposal": "sweep", "steps": 6, "seed": 0}
    theirs = atn.anneal(HAM, 2, ansatz=Wrapping(), **options)
    assert np.array_equal(theirs.history.value, atn.anneal(HAM, 2, **options).history.value)


class Vector:
    """A whole state as one block, with only the required methods."""

    def random(self, space, rng):
        vector = rng.normal(size=(np.prod(space.dims), 1))
        return atn.Config([vector / np.linalg.norm(vector)], space)

    def to_state(self, config):
        return self._state(config.data.copy(), config.space)

    def _state(self, data, space):
        sites = range(len(space.dims))
        indices, tags = ([f"{letter}{k}" for k in sites] for letter in "kI")
        tensor = qtn.Tensor(do("reshape", data, space.dims), indices, tags)
        names = {"sites": sites, "site_ind_id": "k{}", "site_tag_id": "I{}"}
        return qtn.TensorNetwork([tensor]).view_as(qtn.TensorNetworkGenVector, **names)

    def from_state(self, state, space):
        vector = np.asarray(state.to_dense())
        return atn.Config([vector / np.linalg.norm(vector)], space)

    def grow(self, config, space, rng):
        return atn.Config(config.blocks, space)


class TracedVector(Vector):
    traced_state = Vector._state

    def accepts(self, state):
        return state.num_tensors == 1


def test_lowest_states_needs_only_the_required_methods():
    spin = atn.models.ising(1)
    found = atn.lowest_states(spin, 2, 1, ansatz=Vector(), steps=40, seed=0)
    assert [result.energy for result in found] == pytest.approx([-1, 1], abs=1e-4)


@pytest.mark.parametrize("limit", [2**16, 4])
@pytest.mark.parametrize("dtype", [float, complex])
def test_traced_state_gives_the_energy_a_gradient(dtype, limit, monkeypatch):
    monkeypatch.setattr("annealtn.core.traced.DENSE_LIMIT", limit)
    config = atn.Annealer(HAM, 1, ansatz=TracedVector(), dtype=dtype, seed=0).run(2).config
    target = atn.Target(atn.objectives.Energy(HAM), TracedVector(), config.space)
    image = HAM.to_dense() @ config.data
    expected = 2 * (image - np.vdot(config.data, image) * config.data)
    assert target.gradient_refusal is None
    assert target.gradient(config) == pytest.approx(expected)


class Plugin:
    @atn.hookimpl
    def annealtn_ansatze(self):
        return {"needy": lambda option: Vector(), "vector": lambda: TracedVector()}

    @atn.hookimpl
    def annealtn_convert_hamiltonian(self, ham):
        return atn.models.ising(ham) if isinstance(ham, int) else None


@pytest.fixture
def plugged(monkeypatch):
    entry = type("Entry", (), {"name": "mine", "load": staticmethod(Plugin)})()
    registry = Registry([(discovery._BUILTINS, "annealtn", "0"), (entry, "mine", "0")])
    for name in ("_components", "_manager"):
        assert registry.components
        assert discovery.installed().components
        monkeypatch.setattr(discovery.installed(), name, getattr(registry, name))


@pytest.mark.usefixtures("plugged")
def test_an_ansatz_from_a_function_is_the_default_for_its_states():
    p0 = atn.Annealer(HAM, 1, ansatz=Vector(), seed=0).state
    result = atn.anneal(HAM, 1, p0=p0, steps=2, seed=0)
    assert result.settings["ansatz"] == "TracedVector()"
    assert result.energy == pytest.approx(lowest(HAM.to_dense()))


@pytest.mark.usefixtures("plugged")
def test_any_objectives_observables_are_converted():
    class Highest(atn.objectives.Composable):
        observables = (4,)

        def combine(self, values):
            return -values[0]

    state = atn.anneal(HAM, 4, objective=Highest(), seed=0).state
    assert Highest()(state) == pytest.approx(-dense_energy(state, HAM.to_dense()))
    assert Highest()(state) == pytest.approx(lowest(HAM.to_dense()))


def test_a_proposal_may_still_extend_its_public_type():
    mine = type("Mine", (atn.Proposal,), {"propose": atn.proposals.Haar().propose})()
    assert len(atn.anneal(HAM, 2, proposal=mine, steps=3, seed=0).history) == 3
