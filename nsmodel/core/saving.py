"""Save files atomically: each is written to a temporary file in its destination's folder, and then renamed."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from nsmodel.core.errors import NsmodelError


def save_files(contents: Mapping[str, bytes]) -> None:
    """Write each content to its path. No file is replaced until all of them have been written.

    Raises:
        NsmodelError: A file cannot be written.
    """
    temporaries = {destination: temporary_path(destination) for destination in contents if not is_device(destination)}
    try:
        for destination, content in contents.items():
            with writing(destination):
                check_replaceable(destination)
                if destination in temporaries:
                    _write_temporary(temporaries[destination], destination, content)
                else:
                    with open(destination, "ab") as device:
                        device.write(content)
        for destination, temporary in temporaries.items():
            with writing(destination):
                temporary.replace(os.path.realpath(destination))
    finally:
        for temporary in temporaries.values():
            if os.path.lexists(temporary):
                temporary.unlink()


def _write_temporary(temporary: Path, destination: str, content: bytes) -> None:
    with open(temporary, "xb") as file:
        if os.path.exists(destination):
            shutil.copymode(destination, temporary)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def check_replaceable(destination: str) -> None:
    """Raise OSError for a folder, and for a read-only file, which a rename would replace regardless."""
    if not destination:
        raise OSError("the name is empty")
    if destination.endswith(("/", os.sep)) or os.path.isdir(destination):
        raise OSError("it is a folder")
    if os.path.isfile(destination) and not os.access(destination, os.W_OK):
        raise OSError("it is read-only")


@contextmanager
def writing(destination: str) -> Iterator[None]:
    """Turn an OSError into a message that names the destination."""
    try:
        yield
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
        raise NsmodelError(f"Cannot write {destination}: {reason}.") from None


def is_device(destination: str) -> bool:
    """Return whether this is a device such as /dev/null, or a named pipe, which must be written to, not replaced."""
    is_own_stream = destination.startswith(("/dev/std", "/dev/fd/"))  # even if the shell has sent it to a file
    return is_own_stream or (os.path.exists(destination) and not os.path.isfile(destination))


def temporary_path(destination: str) -> Path:
    """Return an unused path in the destination's folder, since a rename is atomic only within one file system."""
    return Path(os.path.realpath(destination)).with_name(f".nsmodel-{secrets.token_hex(6)}.tmp")
