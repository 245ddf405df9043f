"""Add the name of the component at fault to an error that was raised inside one of its expressions."""

from typing import Any

from nsmodel.core.errors import ModelError


def located(error: ModelError, owner: Any) -> ModelError:
    """Return an error of the same type, with its message, a phrase, made into a sentence that names `owner`."""
    return type(error)(f"In {owner.name}: {error}.")
