"""Reads a declaration from a function's signature and docstring."""

import inspect
import re
import textwrap
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Union

from napari_graticule.kernels.intensity.histogram_type import Histogram
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.grid import Grid
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Labels, Raster
from napari_graticule.spec import kinds
from napari_graticule.spec.declaration import (
    ESTIMATES,
    IDS,
    PER_SLICE,
    REGION,
    WITHIN,
    Argument,
    Declaration,
    Input,
    Parameter,
)
from napari_graticule.spec.markers import Formerly, Handle, Isotropic, Options, Range, Title, When
from napari_graticule.spec.parts import Gaps, Parts
from napari_graticule.spec.roles import Role
from napari_graticule.spec.series import Spread
from napari_graticule.spec.tiling import check_tiling, memory_help

_PLAIN_KINDS = {
    bool: kinds.FlagKind(),
    int: kinds.NumberKind(integer=True),
    float: kinds.NumberKind(),
    str: kinds.TextKind(),
}
# These mean the same in every operation, so no docstring needs to repeat them.
_STANDARD_HELP = {
    "angle": "In degrees, anticlockwise from the x axis as seen on screen.",
    "border": "What lies beyond the edge: the mirrored image, the nearest pixel, a constant, "
    "the opposite side (wrap), or the slope at the edge continued (linear).",
    "border_value": "The value beyond a constant border.",
    "connectivity": "Which neighbours touch: all (8 in 2D, 26 in 3D), those that share a face "
    "(4 or 6), or those that share a face or an edge (8 or 18).",
    "interpolation": "How values between pixels are found. nearest keeps the values and their "
    "type, and is always used for labels. The others give floats.",
    "levels": "The number of grey levels, for data that does not fill its type: 8 for 3 bits, "
    "4096 for 12 bits.",
    "per_unit": "Give derivatives per unit of length, such as per µm, instead of per step along x. "
    "Unequal spacing is allowed for either way.",
    "seed": "The same seed gives the same random numbers.",
    PER_SLICE: "Work on each z slice apart instead of in 3D.",
}
_FOOTPRINT_HELP = (
    "The shape of the neighbourhood. A disk holds the offsets within the radius, and is a ball in "
    "3D. A footprint of 0 and 1 has its own size."
)
_ISOTROPIC_HELP = " The default is isotropic: the same length in space along every axis."
_PARAMETERS_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=^\S[^\n]*\n-{3,}$|\Z)", re.M | re.S)


@dataclass(frozen=True)
class _Hint:
    """An annotation taken apart. Outer markers come last."""

    base: Any
    markers: tuple[Any, ...] = ()
    optional: bool = False
    or_shapes: bool = False

    @classmethod
    def of(cls, annotation: Any) -> "_Hint":
        origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
        if origin is Annotated:
            inner = cls.of(parts[0])
            return replace(inner, markers=inner.markers + parts[1:])
        if origin in (Union, types.UnionType) and len(parts) == 2 and type(None) in parts:
            return replace(cls.of(parts[parts[0] is type(None)]), optional=True)
        if origin in (Union, types.UnionType) and {*parts} - {type(None)} == {Labels, Shapes}:
            return cls(Labels, optional=type(None) in parts, or_shapes=True)
        return cls(annotation)

    def marker(self, kind: type) -> Any:
        return next((m for m in reversed(self.markers) if isinstance(m, kind)), None)

    @property
    def is_array(self) -> bool:
        return any(word in str(self.base) for word in ("ndarray", "NDArray", "napari."))

    @property
    def role(self) -> Any:
        is_item = isinstance(self.base, type) and issubclass(self.base, Item)
        return self.base if is_item else self.marker(Role)

    @property
    def kind(self) -> Any:
        if options := self.marker(Options):
            return kinds.OptionKind(options) if self.base is str else kinds.SeveralKind(options)
        kind: Any = self.marker(kinds.Kind) or _PLAIN_KINDS.get(self.base)
        if kind is None and typing.get_origin(self.base) is Literal:
            return kinds.ChoiceKind(typing.get_args(self.base))
        if (bounds := self.marker(Range)) and hasattr(kind, "bounds"):
            return replace(kind, bounds=bounds)
        return kind

    @property
    def handle(self) -> Handle | None:
        is_level = isinstance(self.kind, kinds.LevelKind) and not self.marker(Range)
        handle = self.marker(Handle) or Handle("level" if is_level else None)
        return handle if handle.means else None


def title_of(name: str) -> str:
    """ "Fill holes" for ``fill_holes``."""
    return name.rpartition(".")[2].replace("_", " ").strip().capitalize()


def hints_of(function: Callable[..., Any]) -> dict[str, Any]:
    """A function's annotations, with those written as text evaluated."""
    try:
        return typing.get_type_hints(function, include_extras=True)
    except NameError as error:
        remedy = "import it at the top of the module, and not under TYPE_CHECKING"
        raise GraticuleError(f"in its annotations, {error}; {remedy}.") from None
    except (AttributeError, SyntaxError, TypeError) as error:
        raise GraticuleError(f"its annotations cannot be read ({error}); correct them.") from None


def declare(function: Callable[..., Any], *, color: str | None, **stated: Any) -> Declaration:
    """Join what the function says of itself with what its decorator states."""
    hints = hints_of(function)
    summary, description, helps = _read_docstring(inspect.getdoc(function) or "")
    inputs: list[Input] = []
    parameters: list[Parameter] = []
    grid_argument, histogram_argument, parts_argument = None, None, None
    spread_argument = None
    for name, entry in inspect.signature(function).parameters.items():
        supplied = name == PER_SLICE and not (inputs and isinstance(inputs[0].role, type))
        if entry.kind not in (entry.POSITIONAL_OR_KEYWORD, entry.KEYWORD_ONLY) or supplied:
            raise GraticuleError(f"cannot have the parameter {entry}; give it a name of its own.")
        hint = _Hint.of(hints.get(name))
        common: dict[str, Any] = {
            "name": name,
            "title": (hint.marker(Title) or Title(title_of(name))).text,
            "help": helps.get(name) or _standard_help(name, hint.kind),
            "optional": hint.optional or entry.default is None,
            "when": hint.marker(When),
        }
        if hint.base is Grid:
            grid_argument = name
        elif hint.base is Histogram:
            histogram_argument = Argument(**common)
        elif hint.base is Spread:
            spread_argument = Argument(**common)
        elif hint.base in (Parts, Gaps):
            parts_argument = (name, hint.base)
        elif (name == ESTIMATES and stated["estimate"]) or (name == IDS and stated["takes_ids"]):
            continue
        elif hint.role is not None:
            follows = bool(inputs) and isinstance(inputs[0].role, Role)
            common["or_shapes"] = hint.or_shapes
            inputs.append(Input(**common, role=hint.role, follows_frames=follows))
        elif name == REGION and hint.kind is None and inputs and isinstance(inputs[0].role, type):
            stated["takes_region"] = True
        elif hint.kind is None and (hint.is_array or not (inputs or parameters)):
            raise GraticuleError(
                f"it is not declared what {name} holds; annotate it with gr.Grey, gr.Real, "
                "gr.Color, gr.Mask or gr.Objects, which all arrive as numpy arrays."
            )
        else:
            common["formerly"] = hint.marker(Formerly)
            common |= {"handle": hint.handle, "isotropic": hint.marker(Isotropic)}
            if common["isotropic"] and common["help"]:
                common["help"] += _ISOTROPIC_HELP
            parameters.append(_parameter(common, hint.kind, entry.default))
    if not inputs or inputs[0].optional or inputs[0].role is Role.MARKERS:
        raise GraticuleError("has no main input; begin with a parameter such as 'image: Grey'.")
    if isinstance(inputs[0].role, Role) and set(stated["dimensions"]) == {2, 3}:
        help_text = _STANDARD_HELP[PER_SLICE]
        parameters.append(
            Parameter(PER_SLICE, "Slice by slice", help_text, False, None, kinds.FlagKind(), False)
        )
    outputs = _outputs(hints.get("return"))
    grey = (Role.GREY, Role.REAL)
    is_filter = all(role in grey for role in (inputs[0].role, *outputs))
    per_sample = is_filter and color is None
    if inputs[0].role in grey and not per_sample and color != "samples":
        description = f"{description}\n\nA colour image is taken by its luminance.".strip()
    declaration = Declaration(
        summary=summary or stated["title"],
        description=description,
        inputs=tuple(inputs),
        parameters=tuple(parameters),
        outputs=outputs,
        grid_argument=grid_argument,
        histogram_argument=histogram_argument,
        parts_argument=parts_argument,
        spread_argument=spread_argument,
        per_sample=per_sample,
        keeps_samples=color == "samples",
        asks_for_ids=bool(stated["takes_ids"]) and IDS in inspect.signature(function).parameters,
        **stated,
    )
    _check(declaration)
    description = f"{description}\n\n{memory_help(declaration)}".strip()
    declaration = replace(declaration, description=description)
    on_pixels = declaration.by_frame or issubclass(inputs[0].accepts[0], Raster)
    if (
        on_pixels
        and outputs != (Model,)
        and WITHIN.name not in inspect.signature(function).parameters
    ):
        return replace(declaration, inputs=(*inputs, WITHIN))
    return declaration


def _standard_help(name: str, kind: Any) -> str:
    if isinstance(kind, kinds.FootprintKind):
        return _FOOTPRINT_HELP
    return _STANDARD_HELP.get(name, "")


def _parameter(common: dict[str, Any], kind: Any, default: Any) -> Parameter:
    name = common["name"]
    if kind is None:
        raise GraticuleError(
            f"the kind of {name} is not known; annotate it with a type such as Grey, Length, "
            "float, int, bool, str or Literal."
        )
    if default is inspect.Parameter.empty:
        raise GraticuleError(f"{name} has no default; give it one that suits most images.")
    parameter = Parameter(**common, kind=kind, default=default)
    return replace(parameter, default=parameter.stored(default))


def _outputs(annotation: Any) -> tuple[Any, ...]:
    several = typing.get_origin(annotation) is tuple
    roles = tuple(
        _Hint.of(a).role for a in (typing.get_args(annotation) if several else [annotation])
    )
    if None in roles or not roles:
        raise GraticuleError(
            "it is not declared what its result holds; annotate it, as in '-> Grey', '-> Mask', "
            "'-> NewLabels' or '-> Table'."
        )
    return roles


def _check(declaration: Declaration) -> None:
    arguments = (*declaration.inputs, *declaration.parameters)
    names = {argument.name for argument in arguments}
    mentioned = {
        name
        for argument in (*arguments, declaration.histogram_argument)
        if argument and argument.when
        for name in argument.when.names
    }
    if callable(declaration.reach):
        mentioned |= set(inspect.signature(declaration.reach).parameters)
    if unknown := mentioned - names:
        raise GraticuleError(f"its reach or a When names {unknown.pop()}; use a parameter's name.")
    for entry in declaration.parameters:
        if entry.handle and entry.handle.means == "width" and entry.handle.around not in names:
            raise GraticuleError(f"the handle of {entry.name} has no middle; name it as around.")
    if unknown := {*declaration.example.inputs, *declaration.example.params} - {
        *names,
        WITHIN.name,
    }:
        raise GraticuleError(f"its example names {unknown.pop()}; use a parameter's name.")
    roles = (*(entry.role for entry in declaration.inputs), *declaration.outputs)
    uses_frames = any(isinstance(role, Role) for role in roles) or declaration.histogram_argument
    if uses_frames and not declaration.by_frame:
        raise GraticuleError("takes a whole item first; use classes such as Image throughout.")
    check_tiling(declaration)


def _read_docstring(docstring: str) -> tuple[str, str, dict[str, str]]:
    """The first paragraph, the rest, and the entries of a numpydoc Parameters section."""
    helps = {}
    if section := _PARAMETERS_SECTION.search(docstring):
        for heading, text in re.findall(r"^(\w[^\n]*)\n((?:[ \t][^\n]*\n?|\n)*)", section[1], re.M):
            for name in heading.partition(":")[0].split(","):
                helps[name.strip()] = " ".join(textwrap.dedent(text).split())
        docstring = docstring.replace(section[0], "")
    summary, _, description = docstring.strip().partition("\n\n")
    return " ".join(summary.split()), description.strip(), helps
