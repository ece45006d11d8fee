"""What MkDocs calls: adds the reference, and links each operation's name to its entry."""

import re

from mkdocs.structure.files import File
from mkdocs.utils import get_relative_url

import napari_graticule as gr
from scripts.manual import reference

_FOLDER = "reference"
#: On other pages, a word such as `median` may as well be a measurement or a method.
_LINKED_PAGES = ("fiji.md", "frequency.md", "documents.md", "large-data.md")


def on_config(config):
    pages = [f"{_FOLDER}/{reference.page_of(family)}" for family in reference.families()]
    config.nav.append({"Reference": [f"{_FOLDER}/index.md", *pages]})


def on_files(files, config):
    for name, content in reference.files():
        files.append(File.generated(config, f"{_FOLDER}/{name}", content=content))


def on_page_markdown(markdown, page, **_):
    def linked(match):
        if (name := match[1]) not in gr.registry:
            return match[0]
        target = f"{_FOLDER}/{reference.page_of(gr.registry[name].category)}"
        return f"[{match[0]}]({get_relative_url(target, page.file.src_uri)}#{name})"

    if page.file.src_uri not in _LINKED_PAGES:
        return markdown
    return re.sub(r"`(\w+)(?:\([^`]*\))?`", linked, markdown)
