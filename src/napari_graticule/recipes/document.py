"""The recipe file: YAML that holds only data."""

import re
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, StringConstraints, ValidationError

from napari_graticule.formats.common.atomic import replacing
from napari_graticule.formats.common.text import read_text
from napari_graticule.model.errors import GraticuleError, suggest

FORMAT_VERSION = 1
COMBINED_VERSION = 2  # only for recipes with combined steps, so that 0.1 opens all others
MOST_BYTES = 2**20
MOST_VALUES = 200_000  # counted with aliases spelled out, which can multiply a small file
MOST_DEPTH = 20

# Names end up in file names, so they hold nothing that a path could take for its own.
_Name = Annotated[str, StringConstraints(pattern=r"^\w[\w -]{0,79}$")]
_OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_MayBeBlank = BeforeValidator(lambda value: {} if value is None else value)
_STRICT = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Step(BaseModel):
    """One operation. An input is the name of a recipe input or of an earlier step.

    Of a step with several results, "id" is the first, "id.2" the second, and so on.
    """

    model_config = _STRICT
    id: _Name
    op: str
    inputs: dict[str, str]
    params: Annotated[dict[str, Any], _MayBeBlank] = {}


class Combined(BaseModel):
    """Steps that run once, on the rows of all files. They take the recipe's outputs."""

    model_config = _STRICT
    steps: tuple[Step, ...]
    outputs: Annotated[tuple[str, ...], _OneOrMany]


class Document(BaseModel):
    """The whole file."""

    model_config = _STRICT
    graticule: int
    inputs: Annotated[tuple[_Name, ...], _OneOrMany]
    steps: tuple[Step, ...]
    outputs: Annotated[tuple[str, ...], _OneOrMany]
    combined: Combined | None = None

    def content(self) -> dict[str, Any]:
        """As plain values, under the lowest version that can hold them."""
        plain = self.model_dump(mode="json", exclude=None if self.combined else {"combined"})
        return plain | {"graticule": COMBINED_VERSION if self.combined else FORMAT_VERSION}


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which plain YAML would silently keep the last."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


# YAML 1.1 takes 1e3 for text; people mean a number.
for _kind in (_Loader, _Dumper):
    _kind.add_implicit_resolver(
        "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
    )


def parse(text: str) -> Document:
    """Check the form of a recipe. Whether its operations exist is not looked at here."""
    content = _content(text)
    version = content.get("graticule") if isinstance(content, dict) else None
    if version is None:
        raise GraticuleError("it is not a recipe; a recipe begins with 'graticule: 1'.")
    if str(version) not in (str(FORMAT_VERSION), str(COMBINED_VERSION)):
        raise GraticuleError(
            f"its format is version {str(version)[:20]} and this release reads up to "
            f"{COMBINED_VERSION}; upgrade napari-graticule."
        )
    if "combined" in content and str(version) == str(FORMAT_VERSION):
        raise GraticuleError(
            f"version {FORMAT_VERSION} has no combined steps; "
            f"begin the recipe with 'graticule: {COMBINED_VERSION}'."
        )
    try:
        return Document.model_validate(content)
    except ValidationError as error:
        # A misspelt key is both unknown and missing; the first says more.
        fault = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
        raise GraticuleError(_sentence(fault)) from None


def read_document(path: Path) -> Document:
    """Parse a recipe file. Errors name the file."""
    text = read_text(path, MOST_BYTES)
    try:
        return parse(text)
    except GraticuleError as error:
        raise error.within(path.name) from None


def parse_value(text: str) -> Any:
    """One value, written as in a recipe file."""
    return _content(text)


def document_text(document: Document) -> str:
    """What a recipe file holds."""
    return yaml.dump(
        document.content(),
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )


def write_document(path: Path, document: Document) -> None:
    """Write a recipe file atomically."""
    with replacing(path) as temporary:
        temporary.write_text(document_text(document), encoding="utf-8")


def _content(text: str) -> Any:
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        _check_size(root)
        return None if root is None else loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        place = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        raise GraticuleError(f"{place} cannot be read ({error.problem}); correct it.") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise GraticuleError("it is not valid YAML; give a recipe file.") from None


def _check_size(root: Any) -> None:
    level, count = [root], 0
    for _ in range(MOST_DEPTH):
        nested = [node for node in level if isinstance(node, yaml.CollectionNode)]
        count += sum(len(node.value) for node in nested)
        if count > MOST_VALUES:
            break
        if not nested:
            return
        level = [
            child[1] if isinstance(child, tuple) else child
            for node in nested
            for child in node.value
        ]
    raise GraticuleError(
        f"it holds over {MOST_VALUES:,} values or {MOST_DEPTH} levels; give a smaller recipe."
    )


def _sentence(fault: Any) -> str:
    *parents, last = fault["loc"]
    is_combined = parents[:1] == ["combined"]
    parents = parents[is_combined:]
    in_step = len(parents) >= 2 and parents[0] == "steps"
    whole = "combined" if is_combined else "the recipe"
    place = f"{'combined ' * is_combined}step {parents[1] + 1}" if in_step else whole
    if fault["type"] == "extra_forbidden":
        known = (Step if in_step else Combined if is_combined else Document).model_fields
        return f"{place} cannot have the key {last!r}; {suggest(last, known)}"
    if fault["type"] == "missing":
        return f"{place} lacks {last!r}; add it."
    if fault["type"] == "string_pattern_mismatch":
        return f"{fault['input'][:90]!r} cannot be a name; use up to 80 letters, digits, _ and -."
    entry = f"entry {last + 1} of {parents[-1]}" if isinstance(last, int) else last
    return f"in {place}, {entry} is wrong; {fault['msg'].replace('Input', 'it')}."
