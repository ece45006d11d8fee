"""The reference as Markdown: a page for each family of operations, and an index."""

import html
import re
from collections.abc import Iterator

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of
from napari_graticule.spec import columns, kinds
from napari_graticule.spec.declaration import PER_SLICE, Declaration, Input, Parameter
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.manifest import menu_of
from napari_graticule.viewer.toolbox.families import FAMILIES
from scripts.interface import choices_of, own_operations
from scripts.manual.gallery import Panel, panels_of

_INTRODUCTION = """# Reference

Each operation is a function in `gr.ops`, a widget and a recipe step. All obey the same
[rules](../scripting.md#rules), which also explain `per_slice` and `within`.

The pictures come from each operation's example. Their photographs are those that
[scikit-image](https://scikit-image.org) bundles and credits; the nuclei are simulated. A blue frame
holds an enlarged detail.

| family | operations |
|---|---|
"""
_KINDS = {
    kinds.LengthKind: "length",
    kinds.SizeKind: "area or volume",
    kinds.LevelKind: "grey value",
    kinds.FlagKind: "true or false",
    kinds.TextKind: "text",
    columns.ColumnKind: "a column",
    columns.ColumnsKind: "columns",
    columns.FormulaKind: "a formula",
    kinds.ArrayKind: "numbers",
    kinds.MatrixKind: "rows of numbers",
    kinds.CurveKind: "pairs of numbers",
}


def families() -> dict[str, list[gr.Operation]]:
    """In the order of the menus."""
    found: dict[str, list[gr.Operation]] = {name: [] for menu in FAMILIES.values() for name in menu}
    for operation in own_operations():
        found.setdefault(operation.category, []).append(operation)
    return {family: operations for family, operations in found.items() if operations}


def page_of(family: str) -> str:
    """The name of a family's file."""
    return re.sub(r"\W+", "-", family.lower()) + ".md"


def files() -> Iterator[tuple[str, str | bytes]]:
    """The name and content of each page and picture."""
    index = _INTRODUCTION
    for family, operations in families().items():
        page = page_of(family)
        links = (f"[{operation.title}]({page}#{operation.name})" for operation in operations)
        index += f"| [{family}]({page}) | {' · '.join(links)} |\n"
        menu = menu_of(declaration_of(operations[0])).title()
        sections = [f"# {family}", f"In napari: **Layers > {menu} > {family}**."]
        for operation in operations:
            panels = {f"{operation.name}-{n}.png": p for n, p in enumerate(panels_of(operation))}
            yield from ((name, panel.png) for name, panel in panels.items() if panel.png)
            sections += _section(operation, panels)
        yield page, "\n\n".join(sections)
    yield "index.md", index


def _section(operation: gr.Operation, panels: dict[str, Panel]) -> Iterator[str]:
    declaration = declaration_of(operation)
    yield f"## {operation.title} {{#{operation.name}}}"
    yield _prose(declaration.summary)
    yield f"```python\ngr.ops.{operation.name}{operation.__signature__}\n```"
    yield f'<div class="example">{"".join(map(_figure, panels, panels.values()))}</div>'
    if settings := declaration.example.params:
        yield f"Shown with {', '.join(f'`{name}={value!r}`' for name, value in settings.items())}."
    yield _prose(declaration.description)
    yield _results(declaration)
    rows = [
        *map(_input_row, declaration.without_within().inputs),
        *(_parameter_row(entry) for entry in declaration.parameters if entry.name != PER_SLICE),
    ]
    yield "\n".join(["| name | default | takes | meaning |", "|---|---|---|---|", *rows])


def _results(declaration: Declaration) -> str:
    def kind_of(role: Role | type) -> str:
        if isinstance(role, Role):
            return "Image" if role.is_intensity else "Labels"
        return role.__name__

    results = " and ".join(f"`{kind_of(role)}`" for role in declaration.outputs)
    return f"Gives {results}, in {' and '.join(f'{n}D' for n in declaration.dimensions)}."


def _input_row(entry: Input) -> str:
    takes = ", ".join(kind.__name__ for kind in entry.accepts)
    return _row(entry, "`None`" if entry.optional else "", takes)


def _parameter_row(entry: Parameter) -> str:
    kind = entry.kind
    if getattr(getattr(kind, "options", None), "titles", None) is gr.measurements:
        takes = "[measurements](../measurements.md)"
    elif choices := choices_of(kind):
        takes = ", ".join(f"`{choice}`" for choice in choices)
        takes += ", or rows of 0 and 1" * isinstance(kind, kinds.FootprintKind)
    else:
        takes = _KINDS.get(type(kind)) or ("whole number" if kind.integer else "number")
        bounds = getattr(kind, "bounds", gr.Range())
        takes += "" if bounds.low is None else f" from {bounds.low:g}"
        takes += "" if bounds.high is None else f" up to {bounds.high:g}"
    return _row(entry, f"`{entry.default!r}`", takes)


def _row(entry: Input | Parameter, default: str, takes: str) -> str:
    meaning = " ".join(_prose(entry.help).split())
    return f"| `{entry.name}` | {default} | {takes} | {meaning} |"


def _prose(text: str) -> str:
    """A docstring as Markdown. Formulas keep their stars, bars and brackets."""
    pieces = re.split(r"(`+[^`]+`+)", text)
    pieces[::2] = (
        re.sub(r"[*_|\[\]{}\\]|^[-+#]", r"\\\g<0>", html.escape(piece, quote=False), flags=re.M)
        for piece in pieces[::2]
    )
    return "".join(pieces)


def _figure(file: str, panel: Panel) -> str:
    caption = html.escape(panel.caption)
    if panel.png:
        body = f'<img src="{file}" alt="{caption}" loading="lazy">'
    else:
        rows = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(("th", *["td"] * len(panel.cells)), panel.cells, strict=False)
        )
        body = f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
    return f"<figure>{body}<figcaption>{caption}</figcaption></figure>"
