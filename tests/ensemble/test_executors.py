"""Every executor gives the local result bit for bit, a real Dask cluster included."""

import contextlib
import gc
import importlib
import itertools
import multiprocessing
import os
import runpy
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import attrs
import cloudpickle
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import paper_network
from helpers.interruptions import short_search  # noqa: F401

import spikenet as sn
from spikenet.support import workers
from spikenet.support.errors import ModelError, SpikenetWarning
from spikenet.support.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore::spikenet.support.errors.SpikenetWarning")

NET, SYNAPSE = paper_network(12, 2, 5), sn.Synapse(loss_rate=4)

SCRIPT = """
import attrs
import spikenet as sn

LEAK_RATE = 0.5

@attrs.define(kw_only=True)
class Finite(sn.Neuron):
    @sn.transition(rate=lambda self: LEAK_RATE if self.potential else 0.0)
    def leak(self):
        self.potential = 0

@attrs.define(kw_only=True)
class Endless(Finite):
    spikes: int = 0

    def reset(self):
        super().reset()
        self.spikes = len([*range(self.spikes), None])

@attrs.define(kw_only=True)
class Fading(Finite):
    potential: float = sn.decaying(1.5, rate=1.0)

    def receive(self, amount):
        self.potential += amount
"""


def networks_of(classes):
    return {
        engine: sn.Network.complete(6, classes[name](threshold=1, spike_rate=10), SYNAPSE)
        for engine, name in [("table", "Finite"), ("compiled", "Fading"), ("scheduler", "Endless")]
    }


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    """One network for each engine. The classes belong to __main__, so no worker can import them."""
    path = tmp_path_factory.mktemp("script") / "script.py"
    path.write_text(SCRIPT)
    return {"paper": NET} | networks_of(runpy.run_path(str(path), run_name="__main__"))


@contextlib.contextmanager
def local_cluster(size, folder, **options):
    with (
        LocalCluster(
            n_workers=size,
            threads_per_worker=1,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(folder),
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False, timeout=300) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("dask"), processes=True) as client:
        yield client


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(params=["threads", pytest.param("processes", marks=pytest.mark.slow), "client"])
def executor(request):
    return request.getfixturevalue(request.param)


def run(net, **options):
    options = {"rng": 2**100, "keep_states": True} | options
    return sn.replicate(net, 80, np.linspace(0, 1, 5), **options)


@pytest.mark.parametrize("engine", ["paper", "table", "compiled", "scheduler"])
def test_an_ensemble_equals_the_local_one(engine, executor, networks):
    runs = run(networks[engine], executor=executor)
    assert runs.engine == engine
    assert runs == run(networks[engine], workers=1)


@pytest.mark.slow
def test_the_own_processes_take_a_class_from_a_script(networks):
    assert run(networks["scheduler"], workers=2) == run(networks["scheduler"], workers=1)


def test_starts_from_a_law_and_large_sums(executor):
    # Dask sends large arrays by another way than small ones.
    call = {"times": np.linspace(0, 1, 5000), "rng": 1, "start": sn.qsd(NET)}
    assert sn.replicate(NET, 40, executor=executor, **call) == sn.replicate(NET, 40, **call)


def test_a_graph(client, networks):
    ring = sn.Network.lattice(7, networks["table"].neurons[0], SYNAPSE, periodic=True)
    assert run(ring, executor=client) == run(ring)


@pytest.mark.parametrize("net", [NET, paper_network(12, 1, 1)], ids=["common", "rare"])
def test_the_particle_solver_equals_the_local_one(net, executor):
    # Only rare deaths call for the pilot runs and the weights.
    call = {"method": "particles", "rng": 1, "effort": 0.002, "runs": 4}
    assert sn.qsd(net, executor=executor, **call) == sn.qsd(net, **call)


@pytest.mark.slow
def test_the_particle_solver_with_a_subclass(client, networks):
    call = {"method": "particles", "rng": 1, "effort": 0.002, "runs": 4}
    assert sn.qsd(networks["table"], executor=client, **call) == sn.qsd(networks["table"], **call)


def test_the_executor_of_a_client(client):
    assert run(NET, executor=client.get_executor()) == run(NET)


def test_threads_that_switch_often_share_nothing(threads, networks):
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        runs = run(networks["scheduler"], executor=threads)
    finally:
        sys.setswitchinterval(usual)
    assert runs == run(networks["scheduler"], workers=1)


def test_the_users_class_is_left_as_it_is(executor, networks):
    cls = type(networks["scheduler"].neurons[0])
    before = dict(vars(cls))
    run(networks["scheduler"], executor=executor)
    assert all(vars(cls)[name] is member for name, member in before.items())


@pytest.mark.slow
def test_a_module_that_the_workers_lack(client, tmp_path, monkeypatch):
    (tmp_path / "lab_models.py").write_text(SCRIPT)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("lab_models")
    *compiled, endless = networks_of(vars(module)).values()
    for network in compiled:
        assert run(network, executor=client) == run(network)
    with pytest.raises(ModuleNotFoundError, match=r"register_pickle_by_value\(lab_models\)"):
        run(endless, executor=client)
    cloudpickle.register_pickle_by_value(module)
    try:
        assert run(endless, executor=client) == run(endless, workers=1)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def test_an_error_in_a_hook_comes_back_and_the_executor_lives_on(executor):
    @attrs.define(kw_only=True)
    class Faulty(sn.Neuron):
        inputs: tuple = (0.0,)  # A tuple that changes does not compile.

        def receive(self, amount):
            super().receive(amount)
            self.inputs = (self.inputs[0] + 1,)

        def intensity(self):
            # Only a worker meets the fault: the caller gives up on a table before.
            here = multiprocessing.parent_process() or "Pool" in threading.current_thread().name
            return -1.0 if here and self.inputs[0] > 2 else super().intensity()

    net = sn.Network.complete(6, Faulty(threshold=1, spike_rate=10), SYNAPSE)
    with pytest.raises(ModelError, match=r"Faulty\.intensity must be a finite rate"):
        run(net, executor=executor)
    assert run(NET, executor=executor) == run(NET)


def test_equal_tasks_are_each_run(client):
    with Workers(None, client) as pool:
        draws = list(pool.map(lambda task, stop: np.random.default_rng().random(), [0] * 4))
    assert len(set(draws)) == 4


class Watched:
    """A client that notes how many outcomes are still to be fetched. It can pretend to be small."""

    asynchronous = False

    def __init__(self, client, at_first=None):
        self.client, self.at_first, self.held = client, at_first, []
        self.keys, self.fetched = set(), set()

    def nthreads(self):
        return self.client.nthreads() if self.held or self.at_first is None else self.at_first

    def submit(self, *call, **options):
        future = self.client.submit(*call, **options)
        self.keys.add(future.key)
        self.held.append(len(self.keys - self.fetched))
        return SimpleNamespace(
            done=future.done,
            exception=future.exception,
            cancel=future.cancel,
            result=lambda: self.fetched.add(future.key) or future.result(),
        )


def test_tasks_in_flight_are_bounded_and_none_is_left(client):
    watched = Watched(client)
    sn.replicate(NET, 3000, [1], executor=watched)
    assert len(watched.held) > 10
    assert max(watched.held) == 4
    # Dask forgets a task some time after its future is dropped.
    deadline = time.monotonic() + 120
    while watched.keys & set(client.futures):
        assert time.monotonic() < deadline
        gc.collect()  # A wait that times out leaves its future in a reference cycle of Dask's.
        time.sleep(0.05)


def test_workers_that_join_late_are_used(client):
    with Workers(None, Watched(client, at_first={})) as pool:
        assert pool.count == 1
        list(pool.map(lambda task, stop: time.sleep(0.6), [0]))
        assert pool.count == 2


def test_a_cluster_without_workers_is_reported_once_and_awaited(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(workers, "_PATIENCE", 0.0)
    turns = itertools.count()
    with local_cluster(0, tmp_path, processes=False) as empty, Workers(None, empty) as pool:
        outcomes = pool.map(
            lambda task, stop: -task, [1], lambda: next(turns) == 3 and empty.cluster.scale(1)
        )
        assert list(outcomes) == [-1]
    (notice,) = (str(seen.message) for seen in recwarn if seen.category is SpikenetWarning)
    assert "has no workers" in notice


def test_a_large_array_is_not_sent_with_every_task(client):
    sizes, large = [], np.arange(10**5)

    class Weighed(Watched):
        def submit(self, *call, **options):
            sizes.append(len(cloudpickle.dumps(call)))
            return super().submit(*call, **options)

    with Workers(None, Weighed(client)) as pool:
        found = pool.map(lambda task, stop: task[1][task[0]], [(k, large) for k in range(60)])
        assert list(found) == list(range(60))
    assert sum(sizes) < 50 * large.nbytes  # On a busy machine, a worker may miss it many times.


class Sabotaged(Watched):
    """A client one of whose workers is killed with kill -9, inside the sixth task."""

    def __init__(self, client, note):
        super().__init__(client)
        self.note = note

    def submit(self, function, *arguments, **options):
        note = self.note

        def fatal(*arguments):
            if not note.exists():
                note.write_text(str(psutil.Process().pid))
                psutil.Process().kill()
            return function(*arguments)

        return super().submit(fatal if len(self.held) == 5 else function, *arguments, **options)


@pytest.mark.parametrize(
    "compute",
    [run, lambda net, **more: sn.qsd(net, "particles", rng=1, effort=0.002, runs=4, **more)],
    ids=["ensemble", "particles"],
)
@pytest.mark.slow
def test_a_worker_that_is_killed_changes_nothing(compute, client, tmp_path):
    before = set(client.run(os.getpid).values())
    assert compute(NET, executor=Sabotaged(client, tmp_path / "killed")) == compute(NET)
    client.wait_for_workers(2, timeout=300)
    assert before - set(client.run(os.getpid).values()) == {int((tmp_path / "killed").read_text())}
