"""Sweep the rate of loss of facilitation on a Dask cluster. It needs the package distributed.

Without --scheduler it starts two worker processes on this machine. The sweep keeps a checkpoint
in the output folder, so one that is cut off does not solve its points again.
"""

import argparse
import contextlib
from pathlib import Path

from distributed import Client, LocalCluster

import spikenet as sn


@contextlib.contextmanager
def connect(address):
    """Give a client of the cluster at an address, or of a new one on this machine."""
    with contextlib.ExitStack() as stack:
        if address is None:
            cluster = LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even without a dashboard the scheduler serves HTTP, by default on every interface.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
            address = stack.enter_context(cluster)
        yield stack.enter_context(Client(address, timeout=300))


def network(size, threshold, loss_rate):
    neuron = sn.Neuron(threshold=threshold, spike_rate=10.0)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smaller network, fewer points")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    grid = {"size": [50], "threshold": [5], "loss_rate": [5, 6, 7, 8, 9, 10]}
    if options.quick:
        grid = {"size": [12], "threshold": [2], "loss_rate": [3, 5]}
    with connect(options.scheduler) as client:
        checkpoint = options.output / f"dask_sweep_N{grid['size'][0]}.checkpoint"
        found = sn.sweep(network, grid, rng=1, executor=client, checkpoint=checkpoint)
    print(found)
    sn.io.to_csv(found, options.output / "dask_sweep.csv")
    sn.plot.sheet(found).savefig(options.output / "dask_sweep.png", dpi=150)
    print(f"wrote dask_sweep.csv and dask_sweep.png in {options.output}")


# Each worker process imports this file, and must not start a cluster of its own.
if __name__ == "__main__":
    main()
