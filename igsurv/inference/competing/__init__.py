"""Competing causes: the joint fit, incidences, and bounds where a cause has hardly any failures."""
