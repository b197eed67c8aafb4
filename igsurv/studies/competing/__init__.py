"""Competing risks: cause-specific hazards and cumulative incidence.

`model.py` joins the causes' models into one, whose lifetime is a series system and whose blocks are theirs.
Each cause is fitted alone, and the joint fit goes on from there, which moves it only if some causes are
unknown. Designing a mode out changes the distribution and not the likelihood's terms, so every interval works
as it does for one lifetime.

An incidence is an adaptive integral in log time, with a closed form for the first 1e-13 of hazard. Its bounds
are sought on about 20 fixed panels, each of which shares out the exact chance of failing within it, and the
integral is then taken at the bound.
"""
