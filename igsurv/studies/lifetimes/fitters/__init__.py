"""The fitters of lifetimes. Import them from `igsurv`."""
