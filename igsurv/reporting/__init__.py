"""The verdict on a fit, and the page that explains it to someone who did not run the analysis."""
