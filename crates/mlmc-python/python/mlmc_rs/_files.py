"""Writes a file so that a failure leaves the earlier one as it was."""

import errno
import os
import shutil
import uuid
from pathlib import Path

#: The entries of these folders stand for files that are open already, as `/dev/stdout` does.
DESCRIPTOR_FOLDERS = ("/proc", "/dev/fd")
#: A longer chain of links is a loop, which the system reports.
MAX_LINKS = 40


def write_whole(path: Path, text: str) -> None:
    """Replaces the file that `path` leads to, once all of `text` is on disk. A device or a pipe is written to."""
    target = _replaceable(path)
    if target is None:
        path.write_text(text, encoding="utf-8")
        return
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    draft = target.with_name(f".mlmc-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def _replaceable(path: Path) -> Path | None:
    """The regular file, or the place for a new one, at the end of the links from `path`."""
    for _ in range(MAX_LINKS):
        folder = Path(os.path.realpath(path.parent))
        if any(folder.is_relative_to(each) for each in DESCRIPTOR_FOLDERS):
            return None
        if not path.is_symlink():
            return path if path.is_file() or not path.exists() else None
        path = folder / path.readlink()
    return None
