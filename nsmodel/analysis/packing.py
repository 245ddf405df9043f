"""Pickle a model for another process."""

import io
import pickle
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple


def pack(model: Any) -> bytes:
    """Return bytes for `pickle.loads`. Without cloudpickle, lambdas and local functions are replaced by stubs."""
    with suppress(ImportError):
        import cloudpickle

        return cloudpickle.dumps(model)
    stream = io.BytesIO()
    _WithoutLocalRules(stream).dump(model)
    return stream.getvalue()


class _WithoutLocalRules(pickle.Pickler):
    """A pickler that omits lambdas and local functions. A constructed model no longer needs its rules."""

    def reducer_override(self, member: Any) -> Any:
        if isinstance(member, FunctionType) and "<" in member.__qualname__:
            return _MissingFunction, (member.__qualname__,)
        return NotImplemented


class _MissingFunction(NamedTuple):
    """A stub for a function that could not be pickled. Calling it raises an error."""

    name: str

    def __call__(self, *arguments: Any) -> None:
        raise RuntimeError(f"{self.name} is a local function; install cloudpickle to send it to a worker")
