"""Populations on real pools and on a Dask cluster on loopback."""

import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import annealtn as atn
from annealtn.cli import main
from annealtn.engine import workers
from tests.glasses import couplings, lattice_edges

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")

GLASS = atn.models.ising_glass(couplings(lattice_edges((5, 5)), 0), field=1.0)


def bits(executor=None, **options):
    result = atn.anneal(GLASS, 4, replicas=48, steps=60, seed=0, executor=executor, **options)
    return [array.tobytes() for array in (*result.state.arrays, result.history.value)]


@pytest.fixture(scope="module")
def expected():
    return bits()


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_a_process_pool_gives_the_same_bits(expected, pool):
    assert bits(pool) == expected


@pytest.mark.parametrize("count", [1, 3, 7])
def test_the_number_of_workers_does_not_matter(expected, count):
    with ThreadPoolExecutor(count) as threads:
        assert bits(threads) == expected


def test_dask_gives_the_same_bits_even_when_a_worker_is_killed(expected, client):
    assert bits(client) == expected
    victims = [next(iter(client.run(os.getpid).values()))]

    class Deadly:
        """The client, with a worker that dies just after the first family was handed out."""

        nthreads = client.nthreads

        def submit(self, *arguments, **options):
            future = client.submit(*arguments, **options)
            if next(submitted) == 1:
                os.kill(victims.pop(), 9)
            return future

    submitted = count()
    assert bits(Deadly()) == expected
    assert not victims


def test_the_command_line_takes_a_scheduler(client, capsys):
    command = ["run", "ising", "-n", "8", "-D", "2", "--replicas", "4", "--seed", "0", "--json"]
    energies = []
    for flags in ([], ["--scheduler", client.scheduler.address], ["--workers", "1"]):
        assert main(command + flags) == 0
        energies.append(json.loads(capsys.readouterr().out)["energy"])
    assert len(set(energies)) == 1


class Recording(ThreadPoolExecutor):
    def __init__(self, forget_at=None):
        super().__init__(2)
        self.payloads, self.forget_at = [], forget_at

    def submit(self, function, key, payload, batch):
        if len(self.payloads) == self.forget_at:
            workers._problems.clear()
        self.payloads.append(payload is not None)
        return super().submit(function, key, payload, batch)


def test_the_hamiltonian_travels_once_and_again_to_a_worker_that_lacks_it(expected):
    with Recording() as steady, Recording(forget_at=2) as forgetful:
        assert bits(steady) == bits(forgetful) == expected
    assert sum(steady.payloads) < len(steady.payloads) < 10  # whole families, and no rounds
    assert sum(forgetful.payloads) > sum(steady.payloads)


class Failing:
    def propose(self, config, rng, step_size):
        counts = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        raise KeyError(f"BLAS threads: {max(counts)}")


def test_a_workers_exception_surfaces_and_blas_has_one_thread_everywhere(pool, client):
    for executor in (None, pool, client):
        with threadpool_limits(2), pytest.raises(KeyError, match="BLAS threads: 1"):
            atn.anneal(GLASS, 2, proposal=Failing(), replicas=2, executor=executor)


def test_what_cannot_be_sent_or_is_no_executor_is_refused(pool):
    lock = multiprocessing.Lock()
    with pytest.raises(atn.AnnealError, match="cannot be sent"):
        atn.anneal(GLASS, 1, objective=lambda _: np.real(bool(lock)), replicas=2, executor=pool)
    with pytest.raises(atn.AnnealError, match="executor"):
        atn.anneal(GLASS, 2, executor=4)
