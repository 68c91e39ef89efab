"""The exact solver against ARPACK, and on the large reference cases. It takes about 2 minutes."""

import resource
import statistics
import sys
import time
from pathlib import Path

from scipy.sparse import linalg

import spikenet as sn

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import paper_network
from helpers.models import ferrari
from helpers.references import EXACT


class Restless(sn.Neuron):
    """It also spikes below its threshold, which gives the network a second, quiet well."""

    def intensity(self):
        return super().intensity() or 0.01


STIFF = {
    "two wells at (28, 2), λ = 5": sn.Network.complete(
        28, Restless(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5)
    ),
    "(30, 2) at λ = 1e-4": paper_network(30, 2, 1e-4),
    "(30, 2) at λ = 1e3": paper_network(30, 2, 1e3),
}


def timed(function, *args, **options):
    began = time.perf_counter()
    return function(*args, **options), time.perf_counter() - began


def main():
    sn.qsd(paper_network(5, 1, 4), "exact")  # Compile.
    network, ratios = paper_network(30, 2, 5), []
    matrix = sn.lump(network).blocks().T.T.tocsr()
    for _ in range(3):
        ours = timed(sn.qsd, network, "exact")[1]
        ratios.append(ours / timed(linalg.eigs, matrix, k=1, which="LR")[1])
    print(f"(30, 2): build and solve / eigs on the ready matrix = {statistics.median(ratios):.2f}")
    del matrix
    for case in [(100, 1, 5), (30, 2, 5), (50, 2, 5), (30, 3, 5)]:
        states, rate, mean = EXACT[case]
        law, seconds = timed(sn.qsd, paper_network(*case), "exact")
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        found = law.mean(potential=case[1], facilitated=True)
        print(
            f"{case}: {len(law.ranks):,} states (reference {states:,}); γ = "
            f"{law.extinction_rate:.8e} ({rate:.8e}); μ = {found:.7f} ({mean:.7f}); "
            f"{seconds:.1f} s, peak {peak:.2f} GB"
        )
        del law
    for name, network in STIFF.items():
        law, seconds = timed(sn.qsd, network, "exact")
        print(f"{name}: {law}; {law.mean(facilitated=True):.7g} facilitated; {seconds:.1f} s")
    law, seconds = timed(sn.qsd, ferrari(20), "exact")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"a leaky line of 20: {law}; {seconds:.1f} s, peak {peak:.2f} GB")


if __name__ == "__main__":
    main()
