"""Sweep the rate of loss of facilitation on a Dask cluster. It needs the package distributed.

Without --scheduler it starts two worker processes on this machine. Each ensemble keeps a
checkpoint in the output folder, so a sweep that is cut off does not run its replicates again.
"""

import argparse
import contextlib
import csv
from pathlib import Path

from distributed import Client, LocalCluster
from matplotlib.figure import Figure

import spikenet as sn

DELAY = 1.0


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


def sweep(client, folder, quick):
    """Yield one row for each loss rate. The cluster changes no digit of it."""
    size, threshold = (12, 2) if quick else (50, 5)
    replicates, effort = (20_000, 0.01) if quick else (200_000, 0.3)
    neuron = sn.Neuron(threshold=threshold, spike_rate=10.0)
    for seed, loss_rate in enumerate([3, 5] if quick else [5, 6, 7, 8, 9, 10]):
        net = sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))
        checkpoint = folder / f"dask_sweep_N{size}_loss{loss_rate}.checkpoint"
        runs = sn.replicate(
            net, replicates, [DELAY], rng=seed, executor=client, checkpoint=checkpoint
        )
        law = sn.qsd(net, "particles", rng=seed, effort=effort, executor=client)
        yield {
            "neurons": size,
            "threshold": threshold,
            "loss_rate": loss_rate,
            "survival": runs.survival[0],
            "survival_stderr": runs.survival_stderr[0],
            "lifetime": law.lifetime,
            "lifetime_stderr": law.lifetime**2 * law.extinction_rate_stderr,
            "converged": law.converged,
        }


def draw(rows):
    """Return a figure of the survival and the lifetime against the loss rate."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    figure.suptitle(f"N = {rows[0]['neurons']}, θ = {rows[0]['threshold']}, β = 10")
    early, late = figure.subplots(1, 2)
    for ax, name in ((early, "survival"), (late, "lifetime")):
        x, y, error = ([row[key] for row in rows] for key in ("loss_rate", name, f"{name}_stderr"))
        ax.errorbar(x, y, error, marker="o", markersize=4, capsize=3, color="black")
        ax.set_xlabel("loss rate λ")
    early.set(ylabel=f"fraction alive at time {DELAY:g}", title="replicates", ylim=(0, 1.05))
    late.set(ylabel="lifetime 1/γ", title="particle solver", yscale="log")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smaller network, fewer points")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    rows = []
    with connect(options.scheduler) as client:
        for row in sweep(client, options.output, options.quick):
            rows.append(row)
            print(
                "loss rate {loss_rate:<3} survival {survival:.4f} ± {survival_stderr:.4f}   "
                "lifetime {lifetime:.4g} ± {lifetime_stderr:.2g}".format(**row),
                flush=True,
            )
    with (options.output / "dask_sweep.csv").open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(rows)
    draw(rows).savefig(options.output / "dask_sweep.png", dpi=150)
    print(f"wrote dask_sweep.csv and dask_sweep.png in {options.output}")


# Each worker process imports this file, and must not start a cluster of its own.
if __name__ == "__main__":
    main()
