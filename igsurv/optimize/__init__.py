"""Coordinates, Newton's method, and the search for the best maximum.

A trust-region Newton method runs on centred, whitened, unit-free coordinates; `optimize/newton.py` lists its
tolerances and its reasons to stop. Only steps that shrink quadratically count as a maximum. If the likelihood
has levelled off while the steps have not, the flat directions are held still for the covariance; the fit is a
boundary if declared edges explain them all, and otherwise a ridge.

A spline's blocks are nearly collinear, so `optimize/mixing.py` whitens them together. A likelihood that reads
a block's columns itself, and not through the methods of `Predictors`, must apply that `mixing`. `Model.bind`
learns the knots once, and refits keep them.

Heavy censoring makes a curved valley. After a poor step the method maximises across that step, which follows
the valley in any parameterisation, so no family needs a special one.

A family's fit starts from the fits of the families nested in it, from other shapes, and from any
`initial_point`. If those runs disagree, it also starts from the fit without slopes.

Three things make many maxima: slopes in an ancillary block, a spline for an excess hazard with few deaths,
and slopes that can send some rows to an edge, as in `IGFitter` on widely spread times. Such a fit also starts
from the model without ancillary slopes, from each edge, and from seeded scattered points. It stops after 8
points that find nothing higher. If the runs disagree it goes on for 20, each with a second start near the
best maximum so far, up to 100 points or 2,500 evaluations. So it can miss a maximum with a small basin.
Profiles and bootstraps start from the fit that they have.

`optimize/exploration.py` chooses the starts, and `optimize/runs.py` keeps where they end and picks the best.
Each run depends on those before it, so a search uses no worker processes.

With background mortality and no excess deaths, a hazard that soars at the end of follow-up can be a true
maximum. `optimize/excess.py` ends such a run as a ridge, unless the fit without its best death (at 5%) or a
constant excess (at 1%) beats the background alone in a likelihood-ratio test.

Survival to a far bound can underflow while its derivative overflows. `autodiff/tape.py` replays those rows
with `0 * inf` taken as 0, for every family and kind of term.

A lasso on more than 100 slopes (or more than 20, and half as many as the failures) works on a growing set of
them, by proximal Newton steps; see `optimize/lasso.py`. It has one start.

Above 4,000 rows the search runs on a subsample of about 2,000, and only its maxima are finished on all rows.
From 65,536 rows on, a run ends once its step moves no predictor by 1e-5, in place of 1e-7. That step is still
taken, so only the covariance feels it, in its sixth digit. A subsample would lose a mixture's rare component,
so a mixture's starts run on about 2,000 bins for each kind of row (`likelihood/binned.py`). A run that
collapses there is repeated on all rows.
"""
