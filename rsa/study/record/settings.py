"""A trial's settings as the record words them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rsa.core.settings import Settings


def settings_as_text(settings: Settings) -> dict[str, str]:
    """Word each setting that is set. Points come one to an entry, such as `reference_point_mm 001/tibial`."""
    texts: dict[str, str] = {}
    for name, value in asdict(settings).items():
        if isinstance(value, Mapping):
            texts |= {f"{name} {key}": _worded(points) for key, points in value.items()}
        elif name == "thresholds" and value:
            texts[name] = "; ".join(map(_worded, value))
        elif value not in (None, ()):
            texts[name] = _worded(value)
    return texts


def _worded(value: Any) -> str:
    """Word a value so that 120 and 120.0 read alike."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_worded, value))}]"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_worded(one)}" for key, one in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")
