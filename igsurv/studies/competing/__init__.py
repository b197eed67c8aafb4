"""Competing risks: cause-specific hazards and cumulative incidence."""
