"""Forecasts of failures among units in service, with prediction intervals."""
