"""The graticule command."""

import sys
from collections.abc import Sequence

from napari_graticule.cli.commands import COMMANDS, app, complain
from napari_graticule.model.errors import GraticuleError


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Anything that is not a command or an option is a file to open."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or not (words[0] in COMMANDS or words[0].startswith("-")):
        words.insert(0, "open")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks µ must not end the run
            stream.reconfigure(errors="replace")
    try:
        app(words, prog_name="graticule")
    except GraticuleError as error:
        complain(str(error))
        sys.exit(1)
