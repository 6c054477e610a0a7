"""Refusing parameters before anything is trained."""

from battbench import InputError


def require_count(**parameters: object) -> None:
    for name, value in parameters.items():
        if not (isinstance(value, int) and value > 0):
            raise InputError(f"{name} cannot be {value!r}. Give a whole number above 0")


def require_positive(**parameters: object) -> None:
    for name, value in parameters.items():
        if not (isinstance(value, int | float) and value > 0):
            raise InputError(f"{name} cannot be {value!r}. Give a number above 0")
