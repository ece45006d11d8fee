"""Keeps compiled code on disk, safely for several processes at once.

numba lists a function's signatures in one index, numbers their files, and writes the index first.
Two processes can thus take one number, and a third can meet an earlier source's file under a new
entry; either then runs the code of another signature. Here a file is named for its signature and
says what it holds, so there is nothing to agree on.
"""

import hashlib
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_DIGEST_BYTES = 32


class CodeCache(FunctionCache):
    """A cache that is missing, damaged or unwritable only costs the time to compile."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        source = (numba.__version__, self._impl.locator.get_source_stamp())
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base, source)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files:
    """One function's files. Each begins with the checksum of the rest."""

    def __init__(self, folder: Path, stem: str, source: object) -> None:
        self._folder, self._stem, self._source = folder, stem, repr(source).encode()

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._stem}.{name}.nbc"

    def _digest(self, body: bytes) -> bytes:
        """It covers the source too, so that stale code is never even unpickled."""
        return hashlib.sha256(self._source + body).digest()

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(body):
            return None
        stored_key, code = pickle.loads(body)
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        body, path = dumps((key, code)), self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        try:
            draft.write_bytes(self._digest(body) + body)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob("*.nbc"):
            if path.name.startswith(f"{self._stem}."):
                path.unlink(missing_ok=True)
