"""Reliability engineering: standby systems, small samples and burn-in. Import them from `igsurv`."""
