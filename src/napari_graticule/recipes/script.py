"""A recipe as a Python script of plain calls. Users' text enters it only as literals."""

import keyword
import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.recipes.batch import extension_for
from napari_graticule.recipes.combined_steps import combined_part, for_one_image
from napari_graticule.recipes.document import Document, Step
from napari_graticule.recipes.validation import classes_made, result_name, unused_name

_WIDTH = 88
_INDENT = "    "
_RESERVED = ("gr", "float", "folder", "__debug__", *keyword.kwlist)

_TEMPLATE = '''\
"""An analysis with napari-graticule. Give it files, or import analyze() from it."""

import argparse
import sys
from pathlib import Path

import napari_graticule as gr


def analyze({inputs}):
{steps}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
{arguments}
    parser.add_argument("-o", dest="folder", type=Path, default=Path(), help="for results")
    given = parser.parse_args()
{files}
    stem = files[0].name.removesuffix(".gz").rsplit(".", 1)[0].removesuffix(".ome")
{targets}
    if {{file.resolve() for file in files}} & {{path.resolve() for path in targets.values()}}:
        sys.exit("A result would replace an input; choose another folder with -o.")

    results = analyze(*map(gr.read, files))
    given.folder.mkdir(parents=True, exist_ok=True)
    for name, result in results.items():
        print(gr.write(targets[name], result))


if __name__ == "__main__":
    try:
        main()
    except (gr.GraticuleError, OSError) as error:
        sys.exit(str(error))
'''


def script_of(document: Document) -> str:
    """The source text for a checked recipe."""
    own_steps, own_outputs, reserved = document.steps, document.outputs, _RESERVED
    if part := combined_part(document):
        part, reserved = for_one_image(part), (*_RESERVED, "results", "error", "print", "sys")
        whole = {"steps": own_steps + part.steps, "outputs": own_outputs + part.outputs}
        document = document.model_copy(update=whole)
    variables = _variables(document, reserved)
    inputs = [variables[name] for name in document.inputs]
    classes = {name: made for step in document.steps for name, made in classes_made(step).items()}
    returned = [f"{_literal(name)}: {variables[name]}" for name in own_outputs]
    targets = [
        f"{_literal(name)}: given.folder / "
        f"(stem + {_literal(f'_{name}{extension_for(classes.get(name))}')})"
        for name in document.outputs
    ]
    steps = [_call(step, variables) for step in own_steps]
    steps.append(_listing("results = {" if part else "return {", returned, "}"))
    steps += _combined(part, variables) if part else ()
    return _TEMPLATE.format(
        inputs=", ".join(inputs),
        steps="\n".join(steps),
        arguments="\n".join(
            f'{_INDENT}parser.add_argument("{name}", type=Path)' for name in inputs
        ),
        files=_listing("files = [", [f"given.{name}" for name in inputs], "]"),
        targets=_listing("targets = {", targets, "}"),
    )


def _combined(part: Document, variables: dict[str, str]) -> Iterator[str]:
    """As :meth:`Recipe.run` does them."""
    yield f"{_INDENT}try:  # a batch runs these once, on the rows of all files"
    for step in part.steps:
        yield textwrap.indent(_call(step, variables), _INDENT)
        for name in (name for name in classes_made(step) if name in part.outputs):
            yield f"{_INDENT * 2}results[{_literal(name)}] = {variables[name]}"
    yield f"{_INDENT}except gr.GraticuleError as error:"
    yield f'{_INDENT * 2}print("The rest needs a batch:", error, file=sys.stderr)'
    yield f"{_INDENT}return results"


def _variables(document: Document, reserved: Sequence[str]) -> dict[str, str]:
    """A different identifier for each input and result. What nothing uses is "_"."""
    used = {*document.inputs, *document.outputs}
    used |= {source for step in document.steps for source in step.inputs.values()}
    taken, variables = set(reserved), {}
    for name in (*document.inputs, *(name for s in document.steps for name in classes_made(s))):
        # Python takes letters that look alike for the same, and not all letters for letters.
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = re.sub(r"\W+", "_", plain).strip("_")
        word = word if word[:1].isalpha() else f"data_{word}".rstrip("_")
        variables[name] = unused_name(word, taken) if name in used else "_"
        taken.add(variables[name])
    return variables


def _call(step: Step, variables: dict[str, str]) -> str:
    declaration = declaration_of(registry[step.op])
    results = [variables[result_name(step.id, at)] for at in range(len(declaration.outputs))]
    function = f"gr.ops.{step.op}" if "." not in step.op else f"gr.registry[{_literal(step.op)}]"
    return _listing(f"{', '.join(results)} = {function}(", [*_arguments(step, variables)], ")")


def _arguments(step: Step, variables: dict[str, str]) -> Iterator[str]:
    """Defaults are spelled out, as in the recipe, but not what the chosen method ignores."""
    declaration = declaration_of(registry[step.op])
    for entry in declaration.inputs:
        if entry.name in step.inputs:
            named = "" if entry is declaration.inputs[0] else f"{entry.name}="
            yield named + variables[step.inputs[entry.name]]
    values = declaration.values(step.params, step.inputs)
    for parameter in declaration.parameters:
        if parameter.is_used(values):
            yield f"{parameter.name}={_literal(step.params[parameter.name], _INDENT * 2)}"


def _listing(opening: str, entries: Sequence[str], closing: str) -> str:
    """A statement in a function: on one line if it fits, and else with an entry on each."""
    line = f"{_INDENT}{opening}{', '.join(entries)}{closing}"
    if len(line) <= _WIDTH:
        return line
    rows = "".join(f"{_INDENT * 2}{entry},\n" for entry in entries)
    return f"{_INDENT}{opening}\n{rows}{_INDENT}{closing}"


def _literal(value: Any, indent: str = "") -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        entries = [_literal(entry, indent + _INDENT) for entry in value]
        if len(line := f"[{', '.join(entries)}]") <= _WIDTH - 2 * len(indent):
            return line
        rows = ",\n".join(indent + _INDENT + entry for entry in entries)
        if all(isinstance(entry, int | float) for entry in value):
            inner = indent + _INDENT
            rows = textwrap.fill(
                line[1:-1], _WIDTH, initial_indent=inner, subsequent_indent=inner,
                break_on_hyphens=False, break_long_words=False,
            )  # fmt: skip
        return f"[\n{rows},\n{indent}]"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    text = repr(value)
    has_quotes = not isinstance(value, str) or "'" in value or '"' in value
    return text if has_quotes else f'"{text[1:-1]}"'
