"""The steps that run once on the rows of all files, as a recipe of their own."""

from collections.abc import Callable, Mapping, Sequence

from napari_graticule.catalogue.tables._columns import entries
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.model.notes import Note
from napari_graticule.recipes.document import FORMAT_VERSION, Document, Step
from napari_graticule.recipes.pipeline import Pipeline

#: The columns that say where in a batch an image was taken.
PLACES = ("file", "plate", "well", "site", "position")


def combined_part(document: Document) -> Document | None:
    """Its inputs are the tables that it takes."""
    if (combined := document.combined) is None:
        return None
    used = {source for step in combined.steps for source in step.inputs.values()}
    inputs = tuple(name for name in dict.fromkeys(document.outputs) if name in used)
    return Document.model_construct(
        graticule=FORMAT_VERSION, inputs=inputs, steps=combined.steps, outputs=combined.outputs
    )


def grouping_of(step: Step) -> list[str]:
    """The columns by which a step groups rows."""
    return entries(by) if isinstance(by := step.params.get("by"), str) else []


def regrouped(part: Document, change: Callable[[list[str]], Sequence[str]]) -> Document:
    """With other columns to group by."""
    steps = []
    for step in part.steps:
        if (columns := change(grouping_of(step))) != grouping_of(step):
            quoted = (f"`{name.replace('`', '``')}`" if "," in name else name for name in columns)
            step = step.model_copy(update={"params": step.params | {"by": ", ".join(quoted)}})
        steps.append(step)
    return part.model_copy(update={"steps": tuple(steps)})


def for_one_image(part: Document) -> Document:
    """One image is one file, well and site, and its tables have no such columns."""
    return regrouped(part, lambda columns: [name for name in columns if name not in PLACES])


def run_as_far_as_possible(
    part: Document,
    tables: Mapping[str, Item],
    notes: list[Note],
    revise: Callable[[Table], Table] = lambda table: table,
) -> tuple[dict[str, Table], str | None]:
    """The outputs that were made before any step failed, and the cause if one did."""
    made: dict[str, Table] = {}

    def keep(name: str, result: Item) -> Item:
        if isinstance(result, Table):
            result = made[name] = revise(result)
        return result

    fault = None
    try:
        Pipeline(part)._run({name: tables[name] for name in part.inputs}, notes, keep)
    except CancelledError:
        raise
    except GraticuleError as error:
        fault = str(error)
    return {name: made[name] for name in part.outputs if name in made}, fault
