"""The lifelines-facing classes. Import them from `igsurv`."""
