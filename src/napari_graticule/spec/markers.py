"""What an author adds to a signature or to the decorator to describe an operation further."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal


@lru_cache(maxsize=1024)
def _parameter_names(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def call_with(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call a function with those of the values that its parameters name."""
    return function(**{name: values[name] for name in _parameter_names(function)})


@dataclass(frozen=True)
class Range:
    """The least and greatest value of a number or length: ``Annotated[float, Range(0, 1)]``."""

    low: float | None = None
    high: float | None = None
    step: float | None = None


@dataclass(frozen=True)
class Title:
    """The label of a control, where its name does not read well."""

    text: str


@dataclass(frozen=True)
class Formerly:
    """For a parameter that was added later: the value that does what was done without it.

    A recipe's step that spells out every other parameter was saved before then, and gets this.
    """

    value: Any


@dataclass(frozen=True)
class Isotropic:
    """A length whose default of n, where it is left out, stands for "n px isotropic".

    The number stays in the signature, and means pixels along each axis if a user gives it.
    """

    unless: tuple[str, ...] = ()
    """The other end of a range: if that is given in pixels, so is this one."""


@dataclass(frozen=True)
class Handle:
    """What a parameter's handle on the widget's histogram stands for.

    A ``Level`` has one unless it has a ``Range``, as amounts such as a tolerance do.
    ``Handle(None)`` is for a level that has no place on the input's histogram either.
    """

    means: Literal["level", "percentile", "width"] | None = "level"
    around: str = ""
    """For a width, the parameter at its middle."""
    starts_from: str = ""
    """For a manual method's value, the name under which the other methods note their own."""


class When:
    """The parameter is used only for some values of others, and is hidden otherwise.

    ``When(method="manual")``, ``When(method=("mean", "sum"))`` or ``When(lambda size: size > 0)``.
    """

    def __init__(self, test: Callable[..., bool] | None = None, /, **allowed: Any) -> None:
        self._test = test
        self._allowed = {
            name: values if isinstance(values, tuple) else (values,)
            for name, values in allowed.items()
        }
        #: The parameters and inputs that it looks at.
        self.names = (*allowed, *(inspect.signature(test).parameters if test else ()))

    @property
    def settings(self) -> dict[str, Any]:
        """The first allowed value of each parameter that was named as a keyword."""
        return {name: allowed[0] for name, allowed in self._allowed.items()}

    def holds(self, values: Mapping[str, Any]) -> bool:
        """Whether the parameter is used with these values. An absent input is None."""
        if any(values[name] not in allowed for name, allowed in self._allowed.items()):
            return False
        return self._test is None or bool(call_with(self._test, values))


@dataclass(frozen=True, eq=False)
class Options:
    """Names to choose from: several for ``Annotated[Sequence[str], Options({...})]``, else one."""

    titles: Mapping[str, Any]
    """The label of each name in the widget, or an entry like those of ``gr.measurements``.

    An entry has a ``title``, ``group``, ``definition`` and ``aliases``. The mapping may grow.
    """
    aliases: Sequence[str] = ()
    """Further names that scripts and recipes may use."""


@dataclass(frozen=True)
class Example:
    """What an operation is tested and shown on.

    An input is the name of a sample, such as "coins" or "nuclei mask", or a function that makes
    the item and is given the function that loads a sample by name. Inputs that are not given get a
    sample that suits their kind; optional ones are left out.
    """

    inputs: Mapping[str, str | Callable[[Callable[[str], Any]], Any]] = field(default_factory=dict)
    params: Mapping[str, Any] = field(default_factory=dict)
    refuses: Sequence[Literal["float", "negative", "3d", "time", "channels", "rgb"]] = ()
    """Input that it turns down with a sentence."""
    depends_on: Sequence[Literal["dtype", "calibration", "position"]] = ()
    """What rightly changes its result although the values stay the same."""
    exempt: Mapping[str, str] = field(default_factory=dict)
    """For a check that its definition rules out, by the check's name, the reason."""
