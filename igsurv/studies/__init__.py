"""One folder for each kind of study, with its data, model, likelihood, fitter, plots and report."""
