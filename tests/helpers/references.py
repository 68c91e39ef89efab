"""Quasi-stationary values at β = 10 that were computed without this package.

N = 5 comes from a dense eigensolver, N = 9 from 80-digit arithmetic, and the rest from a separate
program of sweeps, which agreed with ARPACK at (20, 2) and (30, 2).
"""

#: By (N, θ, λ): the size of R*, the extinction rate, and the mean of z[θ, 1].
EXACT = {
    (5, 1, 3): (29, 0.7764648310, 2.4112171),
    (5, 1, 4): (29, 1.5197976369, 2.1250801),
    (5, 1, 5): (29, 2.4417355227, 1.9156032),
    (5, 1, 8): (29, 5.8893787804, 1.5410982),
    (9, 1, 0.001): (155, 2.0452892782e-28, 7.9989715),
    (20, 2, 5): (38_098, 4.12129893e-2, 9.7209808),
    (100, 1, 5): (171_599, 3.48426448e-23, 65.1466187),
    (30, 2, 5): (263_845, 3.19772581e-4, 16.7149220),
    (50, 2, 5): (3_097_489, 8.13730839e-9, 30.1944550),
    (30, 3, 5): (7_239_545, 6.27346771e-3, 14.7944504),
}

#: Extinction rates from a separate weighted ensemble, each to about 5%.
ROUGH = {(50, 5, 5): 1.4e-4, (100, 10, 5): 9.3e-9}
