"""Sums over the time that units were at risk: the expected events, and their derivatives.

The statistic needs three sums over the time at risk: each cell's expected events, their gradient, and the
information. This folder holds them, and they add up over Dask partitions. `spans.py` integrates each row in
each cell. From 200 rows on, `bands.py` uses the fact that a row's integrals are smooth in its times and its
predictor. It tabulates them as Chebyshev series for a band of the predictor, and sums every row's values from
the table. A band is halved until the series' last terms are below 1e-9 of the sums, and is used only if it
gives its rows' own cumulative hazards as closely. Other rows go to `spans.py`, as do all if a cell expects
under 1e-4 of the events.
"""
