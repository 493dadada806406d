"""Checks on the arguments of Restorers. `config.build` turns their errors into VoxmendErrors."""

import math


def require_angle(angle: float | None) -> None:
    if angle is not None and not (isinstance(angle, int | float) and math.isfinite(angle)):
        raise ValueError(f"angle must be a number of degrees, or null to detect it, not {angle!r}")


def require_positive(or_zero: dict[str, float] | None = None, **settings: float) -> None:
    for name, value in {**settings, **(or_zero or {})}.items():
        is_number = isinstance(value, int | float) and math.isfinite(value)
        if not is_number or value < 0 or (value == 0 and name in settings):
            wanted = "a positive number" if name in settings else "a number, 0 or more"
            raise ValueError(f"{name} must be {wanted}, not {value!r}")
