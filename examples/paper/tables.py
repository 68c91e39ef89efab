"""The paper's two tables of z[θ,1] (β = 10, λ = 5), and its means and diagonal of T at N = 5."""

import math

import common
import numpy as np

import spikenet as sn

# N, θ, replicates; then the paper's root, simulated mean and standard error.
PAPER = [
    (50, 10, 100_000, 12.563, 10.76, 0.05),
    (100, 20, 100_000, 24.526, 20.20, 0.06),
    (500, 100, 10_000, 119.738, 101.4, 0.5),
    (1000, 200, 5_000, 238.661, 212.3, 0.9),
    (50, 5, 100_000, 25.216, 24.91, 0.02),
    (100, 10, 100_000, 50.400, 50.14, 0.02),
    (500, 50, 10_000, 251.866, 251.8, 0.2),
    (1000, 100, 5_000, 503.700, 503.6, 0.3),
]
# The paper's exact and mean-field means at N = 5, θ = 1, λ = 4, by potential and facilitation.
SMALL = {
    (0, 0): (0.342, 0.285),
    (0, 1): (1.398, 1.4),
    (1, 0): (1.135, 1.347),
    (1, 1): (2.125, 1.968),
}


def simulated_rows(ratio, quick):
    """Yield the table for one N/θ. The gap is in standard errors of the difference."""
    yield (
        "N",
        "θ",
        "replicates",
        "paper, root",
        "upper root",
        "paper, simulated",
        "simulated",
        "gap",
    )
    for size, threshold, replicates, root, printed, printed_error in PAPER:
        if size != ratio * threshold:
            continue
        network = common.network(size, threshold, 5)
        cell = {"potential": threshold, "facilitated": True}
        runs = sn.replicate(network, replicates // (10 if quick else 1), [2], rng=size + threshold)
        mean, error = runs.mean(**cell)[0], runs.stderr(**cell)[0]
        digits = 2 if size < 500 else 1
        yield (
            size,
            threshold,
            runs.replicates,
            f"{root:.3f}",
            f"{sn.mean_field(network).root:.6f}",
            f"{printed:.{digits}f} ± {printed_error}",
            f"{mean:.{digits + 1}f} ± {error:.{digits + 1}f}",
            f"{(mean - printed) / math.hypot(error, printed_error):+.1f}",
        )


def small_rows():
    """Yield the means of the four cells, exactly and by the mean field."""
    network = common.network(5, 1, 4)
    law, approximate = sn.qsd(network, method="exact"), sn.mean_field(network)
    yield "U", "F", "paper, exact", "exact", "paper, mean field", "mean field"
    for (potential, facilitated), printed in SMALL.items():
        cell = {"potential": potential, "facilitated": bool(facilitated)}
        exact = f"{printed[0]:.3f}", f"{law.mean(**cell):.6f}"
        yield potential, facilitated, *exact, f"{printed[1]:.3f}", f"{approximate.mean(**cell):.6f}"


def diagonal_rows():
    """Yield the states of R* in the paper's order, each with its entry on the diagonal of T."""
    # With β = 10 and λ = 1 the digits of a rate tell its parts apart, as at most 5 are facilitated.
    blocks = sn.lump(common.network(5, 1, 1)).blocks()
    yield "state", "z[0,0] z[0,1] z[1,0] z[1,1]", "diagonal"
    for number, row in enumerate(np.lexsort(blocks.states.T), 1):
        spikes, losses = divmod(round(-blocks.T[row, row]), 10)
        yield number, " ".join(map(str, blocks.states[row])), f"−{losses}λ − {spikes}β"


def write(chosen):
    """Print the tables and save them."""
    about = "the mean of z[θ,1] at t = 2, over the replicates outside A"
    parts = [common.table(f"N/θ = {n}: {about}", simulated_rows(n, chosen.quick)) for n in (5, 10)]
    parts.append(common.table("N = 5, θ = 1, λ = 4: quasi-stationary means", small_rows()))
    parts.append(common.table("N = 5, θ = 1: the diagonal of T", diagonal_rows()))
    common.write("tables", "\n".join(parts), chosen)


if __name__ == "__main__":
    write(common.options(__doc__))
