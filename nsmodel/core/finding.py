"""One result of a diagnosis."""

from typing import NamedTuple


class Finding(NamedTuple):
    """One thing that a diagnosis found."""

    kind: str
    """A word such as "structure" or "numeraire". The manual's page on diagnosis lists them."""
    message: str
    is_fault: bool
    """False for a property that a correct model may have too."""
