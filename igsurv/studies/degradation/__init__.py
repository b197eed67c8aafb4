"""Degradation: repeated readings of wear, and the time at which it reaches a threshold.

`Paths` take the place of `Data`, a `Process` is the model's one effect, and `WearFit` extends `Fit`.

A unit's readings enter its likelihood and its remaining life only through a few sums over its increments, in
which the random effect has a closed form. Autograd differentiates each summand by the power or shape that it
depends on. The unit's own kernel takes each sum as a Taylor polynomial, so it is elementwise too. With
measurement error the sums are quadratic forms of a tridiagonal matrix, which LAPACK factors for all units in
one call; their derivatives are central differences.

A standard deviation that may be 0 is estimated with either sign. The likelihood is even in it, so that edge
is an ordinary maximum.

An uncertain starting level makes the lifetime an integral over the distance, and the gamma's needs an
incomplete beta function. Estimates, and the bounds of curves and quantiles, use those. Calibration and the
bounds of a mean follow a stand-in with nearly the same moments and a closed form.
"""
