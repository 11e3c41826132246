"""Temporary folders."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path


class Scratch:
    """A private folder that lasts as long as this object. A pickle of it carries its files."""

    def __init__(self, files: dict[Path, bytes] | None = None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="ebbtide-"))
        weakref.finalize(self, _remove, self.path, os.getpid())
        for name, content in (files or {}).items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_bytes(content)

    def __fspath__(self) -> str:
        return str(self.path)

    def __reduce__(self) -> tuple[type["Scratch"], tuple[dict[Path, bytes]]]:
        files = (path for path in self.path.rglob("*") if path.is_file())
        return Scratch, ({path.relative_to(self.path): path.read_bytes() for path in files},)


def _remove(path: Path, owner: int) -> None:
    # A forked process must leave its parent's folder alone.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)
