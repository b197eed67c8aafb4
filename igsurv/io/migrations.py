"""Bring the content of an older model file up to the present format."""

from typing import Any

from igsurv.fitters.json_values import hashable


def _from_version_1(body: dict[str, Any]) -> None:
    """Version 1 wrote tuples as lists, and knew nothing of a fit's rivals or its covariance's root."""
    for estimate in body["estimates"]:
        # A root taken now would only hide the digits that the covariance has already lost.
        estimate.update(covariance_root=None, close_maxima=[], better_families={})
    body["outcome"] = {role: hashable(name) for role, name in body["outcome"].items()}
    for design in body["designs"]:
        design["columns"] = list(hashable(design["columns"]))
        design["variables"] = [
            (hashable(name), None if levels is None else list(hashable(levels)))
            for name, levels in design["variables"]
        ]
    for key in ("fixed", "typical"):
        body[key] = hashable(body[key])
    if "label" in body["arguments"]:
        body["arguments"]["label"] = hashable(body["arguments"]["label"])


# Each step changes a body of its own version into one of the next.
_STEPS = {1: _from_version_1}


def upgraded(body: dict[str, Any], version: int) -> dict[str, Any]:
    """The body, changed in place."""
    for start, step in _STEPS.items():
        if start >= version:
            step(body)
    return body
