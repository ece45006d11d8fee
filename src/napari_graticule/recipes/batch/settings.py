"""Changes some of a recipe's parameters for one batch."""

from collections.abc import Iterable, Mapping
from typing import Any

from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.recipes.document import parse_value
from napari_graticule.recipes.pipeline import Pipeline


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """From "step.param=value", with the value written as in a recipe file."""
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not text.strip():
            raise GraticuleError(f"--set {assignment!r} gives no value; write step.param=value.")
        try:
            settings[key.strip()] = parse_value(text)
        except GraticuleError:
            raise GraticuleError(
                f"The value in --set {assignment!r} cannot be read; write it as in a recipe file."
            ) from None
    return settings


def parse_channels(assignments: Iterable[str]) -> dict[str, str]:
    """From "input=channel"."""
    channels = {}
    for assignment in assignments:
        name, _, channel = map(str.strip, assignment.partition("="))
        if not channel:
            raise GraticuleError(f"--channel {assignment!r} is incomplete; write input=channel.")
        channels[name] = channel
    return channels


def with_settings(recipe: Pipeline, settings: Mapping[str, Any]) -> Pipeline:
    """The recipe with the values of some "step.param" replaced, and checked again."""
    document, combined = recipe._document, recipe._document.combined
    every_step = (*document.steps, *(combined.steps if combined else ()))
    params = {step.id: dict(step.params) for step in every_step}
    for key, value in settings.items():
        step_id, _, name = key.partition(".")
        if name not in params.get(step_id, ()):
            every = [f"{step}.{param}" for step, own in params.items() for param in own]
            alike = [one for one in every if one.startswith(f"{step_id}.")]
            alike = alike or [one for one in every if one.endswith(f".{name or step_id}")]
            raise GraticuleError(
                f"The recipe has no parameter {key!r}; {suggest(key, alike or every)}"
            )
        params[step_id][name] = value

    def changed(part: Any) -> Any:
        steps = tuple(step.model_copy(update={"params": params[step.id]}) for step in part.steps)
        return part.model_copy(update={"steps": steps})

    combined = combined and changed(combined)
    return Pipeline(changed(document).model_copy(update={"combined": combined}))
