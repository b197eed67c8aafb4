"""Messages written for Python, in the words of the command line."""

import re

_FLAGS = {"weights_col": "--weights", "event_col": "--event", "formula": "--formula"}


def with_flags(message: object) -> str:
    """Advice for Python, such as ``weights_col='n'``, as it is typed here."""
    return re.sub(rf"\b({'|'.join(_FLAGS)})=", lambda match: f"{_FLAGS[match[1]]} ", str(message))
