"""The only code that changes files in an output folder, and the rule for which ones it may."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

from napari_graticule.formats.common.atomic import is_protected, remove_drafts, replacing
from napari_graticule.formats.common.failures import naming
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch.inputs.checksums import checksum, has_checksum
from napari_graticule.recipes.batch.output_names import (
    DRAFTS,
    LOCK,
    RECORD,
    SET_ASIDE,
    is_variant,
    variants,
)
from napari_graticule.recipes.batch.record import Claim, Record

_LOCK_POLL_SECONDS = 0.1


class Standing(Enum):
    """Whose the file at a place is."""

    ABSENT = auto()
    OURS = auto()
    """A batch wrote it, and it is unchanged."""
    EDITED = auto()
    UNSURE = auto()
    """A version-1 record names it without a checksum."""
    FOREIGN = auto()


def standing_of(path: Path, claims: Sequence[Claim]) -> tuple[Standing, str]:
    """With its checksum, if the record has one to compare that to."""
    if not os.path.lexists(path):
        return Standing.ABSENT, ""
    if not claims or not path.is_file():
        return Standing.FOREIGN, ""
    with naming("read", path):
        found = checksum(path)
    known = {claim.sha256 for claim in claims}
    if found in known:
        return Standing.OURS, found
    return Standing.UNSURE if "" in known else Standing.EDITED, found


def obstacle(path: Path, standing: Standing, *, overwrite: bool) -> str | None:
    """Why a place cannot take a new file, if so."""
    if standing is Standing.ABSENT:
        return None
    if path.is_dir():
        return f"The folder {path} is in the way; move it, or choose another output folder."
    if is_protected(path):
        return f"{path} is write-protected; move it, or choose another output folder."
    if standing is Standing.FOREIGN and not overwrite:
        return (
            f"{path} was not written by a batch; move it, choose another output folder, or use "
            f"overwrite, which moves it to {SET_ASIDE}."
        )
    if standing is Standing.EDITED and not overwrite:
        return f"{path} was edited while the batch ran; run the batch again to go on from it."
    return None


def draft_for(folder: Path, place: str) -> Path:
    """An unused path at which any process may prepare the file for a place."""
    return folder / DRAFTS / secrets.token_hex(8) / Path(place).name


class OutputFolder:
    """Puts drafts in their places. Each is claimed first, so a kill leaves no file unknown."""

    def __init__(self, record: Record, *, overwrite: bool) -> None:
        self.record, self.path, self._overwrite = record, record.folder, overwrite
        self.warnings: list[str] = []

    def standing(self, place: str) -> Standing:
        """Whose the file there is at this moment."""
        return standing_of(self.path / place, self.record.claims.get(place, ()))[0]

    def put(self, drafts: Mapping[str, tuple[Path, Claim]]) -> str | None:
        """Move all the drafts to their places, or else none and give the reason."""
        known, changing, settled = self.record.claims, {}, {}
        for place, (_, claim) in drafts.items():
            try:
                standing = self.standing(place)
            except GraticuleError as error:
                return str(error)
            if not has_checksum(self.path / place, claim.sha256):
                if reason := obstacle(self.path / place, standing, overwrite=self._overwrite):
                    return reason
                changing[place] = standing
            elif standing in (Standing.FOREIGN, Standing.EDITED) and not self._overwrite:
                continue  # it serves, but stays the user's
            if known.get(place) != [claim] or place in changing:
                settled[place] = [claim]
        for place, standing in changing.items():
            # Writing through a link that the user has put there would reach a file elsewhere.
            is_link = standing is Standing.EDITED and (self.path / place).is_symlink()
            if is_link or standing in (Standing.FOREIGN, Standing.UNSURE):
                self.set_aside(place)
        self.record.claim({p: [*known.get(p, ()), drafts[p][1]] for p in changing}, durably=True)
        for place in changing:
            with replacing(self.path / place) as beside:
                shutil.move(drafts[place][0], beside)
        self.record.claim(settled)
        return None

    def publish(self, name: str, draft: Path, method: str, data: str = "") -> str:
        """Put a file about the whole batch under its name or, if that is taken, a numbered one."""
        with naming("read", draft):
            claim = Claim(checksum(draft), method, data=data)
        place = next(one for one in variants(name) if self.put({one: (draft, claim)}) is None)
        for other in self.versions_of(name):
            if other != place:
                self.remove(other)
        if place != name:
            self.warnings.append(
                f"{name} is edited, write-protected or not from a batch, so it was left as it "
                f"is; this run's is {place}."
            )
        return place

    def versions_of(self, name: str) -> list[str]:
        """The places under which a file was published."""
        return [place for place in self.record.claims if is_variant(place, name)]

    def is_disposable(self, place: str) -> bool:
        """Whether a batch wrote it, and nobody has changed or protected it since."""
        with suppress(GraticuleError):
            return self.standing(place) is Standing.OURS and not is_protected(self.path / place)
        return False

    def remove(self, place: str) -> None:
        """Remove the file there, unless it is not the batch's to remove."""
        if self.is_disposable(place):
            with suppress(OSError):
                (self.path / place).unlink()

    def set_aside(self, place: str) -> None:
        """Make room without losing the file that is there."""
        if is_protected(self.path / place):
            return
        free = (self.path / SET_ASIDE / option for option in variants(place))
        target = next(path for path in free if not os.path.lexists(path))
        with naming("move", self.path / place):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(self.path / place, target)
        self.record.claim({target.relative_to(self.path).as_posix(): [Claim("")]})
        warning = f"Files that a batch is not known to have written were moved to {SET_ASIDE}."
        self.warnings += [warning] * (warning not in self.warnings)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Make the folder, and wait until no other batch works in it. A kill frees the lock.

    The drafts that a killed batch left are removed.
    """
    import filelock

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GraticuleError(
            f"The folder {folder} cannot be made ({error.strerror}); choose another."
        ) from None
    lock = filelock.FileLock(folder / LOCK)
    while not lock.is_locked:
        try:
            lock.acquire(timeout=_LOCK_POLL_SECONDS)
        except filelock.Timeout:
            progress.status(f"Waiting for another batch to finish in {folder}.")
            progress.checkpoint()
        except (OSError, NotImplementedError):  # some network drives have no locks
            break
    try:
        shutil.rmtree(folder / DRAFTS, ignore_errors=True)
        remove_drafts(folder / place for place in (RECORD, *Record.load(folder).claims))
        yield
    finally:
        shutil.rmtree(folder / DRAFTS, ignore_errors=True)
        lock.release()
