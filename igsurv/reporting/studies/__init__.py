"""One class for each kind of fitter, which is all that a report knows of it."""
