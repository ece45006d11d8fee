"""The operations that were last run, kept between runs of napari."""

import json
from pathlib import Path

from napari_graticule.formats.common.atomic import replacing
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.progress import logger

_MOST_RECENT = 6


def _recent_file() -> Path | None:
    """Beside napari's own settings; there is none if those are not kept either."""
    from napari.settings import get_settings

    settings = get_settings().config_path
    return Path(settings).with_name("graticule-recent.json") if settings else None


def recent_operations() -> list[str]:
    """The names of the operations that were last run from a widget, newest first."""
    try:
        names = json.loads(path.read_bytes()) if (path := _recent_file()) else []
    except (OSError, ValueError, RecursionError):
        return []
    listed = names if isinstance(names, list) else []
    return [name for name in listed if isinstance(name, str)][:_MOST_RECENT]


def note_use(name: str) -> None:
    """Put an operation first among the recent ones."""
    names = list(dict.fromkeys([name, *recent_operations()]))[:_MOST_RECENT]
    if (path := _recent_file()) is None:
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(json.dumps(names))
    except (OSError, GraticuleError) as error:  # no reason to fail a run
        logger.info("The recent operations were not saved: %s", error)
