"""The recipe behind a result on the screen, and what of the screen it cannot hold."""

from typing import Any

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.provenance import Made, Run
from napari_graticule.recipes.from_history import traced
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.viewer.freshness.holders import Holders, Node, is_model, quoted
from napari_graticule.viewer.layers import provenance, sources
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.provenance import Edited
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.table.arrangement import is_filtered


def has_steps(source: Any) -> bool:
    """Whether an operation made a layer or table."""
    if isinstance(source, Item):
        return isinstance(source.origin, Made)
    origins = provenance.origins_of(source)
    return any(isinstance(provenance.unedited(origin), Made) for origin in origins)


def hides_steps(node: Node) -> bool:
    """Whether it is a result that was then edited, which a recipe takes as an input."""
    return isinstance(node, Edited) and isinstance(node.before, Made)


def likeliest_result(viewer: Any) -> Any:
    """The selected layer, or the table in view if that was made from it."""
    table, active = shelf_of(viewer).current, viewer.layers.selection.active
    found = [s for s in (active, table, *sources.all_sources(viewer)) if s is not None]
    found = [source for source in found if has_steps(source)]
    if table is not None and table in found and found[0] is active:
        behind = Holders(viewer, quick=True).leading_to(table.origin)
        return table if set(behind) & set(provenance.origins_of(active)) else active
    return next(iter(found), None)


def recipe_behind(
    result: Any, viewer: Any, *, from_files: bool = True, without_edits: bool = False
) -> Recipe:
    """Its outputs are the result and what is still shown on the way there, except for images.

    Its steps are those on the screen, also where the result has yet to catch up with them.
    """
    holders = Holders(viewer, quick=True)
    if (origin := holders.now.get(result)) is None:
        raise GraticuleError("There is no result yet; run an operation first.")
    behind = holders.leading_to(origin, without_edits=without_edits)
    end = provenance.unedited(origin) if without_edits else origin
    if not isinstance(end, Made):
        raise GraticuleError(
            "This layer was edited by hand, which no recipe can repeat; choose another, or tick "
            "“Recipe without my edits” in the History."
        )
    outputs = [
        node
        for node in behind
        if isinstance(node, Made)
        for holder in [holders.of(node)]
        if node == end
        or (holder is not None and layer_type(holder) != "image" and not is_model(node))
    ]
    outputs = holders.as_they_stand(outputs, without_edits=without_edits)
    return Recipe(traced(outputs, from_files=from_files, is_given=is_model))


def caveats(result: Any, holders: Holders, *, without_edits: bool = False) -> list[str]:
    """A sentence for each way in which a result's recipe would not reproduce the screen."""
    if (origin := holders.now.get(result)) is None:
        return []
    lines = []
    if why := holders.why_outdated(result):
        lines.append(f"Out of date: {why} The recipe has the present steps; press Update.")
    behind = holders.leading_to(origin, without_edits=without_edits)
    edited = [node for node in behind if isinstance(node, Edited)]
    placed = [n for n in edited if n.is_only_placed and not hides_steps(n)]
    drawn = [node for node in edited if node not in placed]

    def names(nodes: list[Edited]) -> str:
        return quoted(node.name if (h := holders.of(node)) is None else h.name for node in nodes)

    if drawn and without_edits:
        lines.append(f"The recipe leaves out the edits by hand to {names(drawn)}.")
    elif drawn:
        rest = " The steps before it are left out." * any(map(hides_steps, drawn))
        lines.append(
            f"No recipe can repeat the edits by hand to {names(drawn)}, so that is an input of "
            f"the recipe.{rest}"
        )
    if placed:
        lines.append(
            f"The calibration of {names(placed)} was changed by hand, and a recipe takes that of "
            "each file; run Set calibration to make it a step."
        )
    runs = (n for n in behind if isinstance(n, Run) and n.operation == "filter_objects")
    kept = {holders.inputs_of(run).get("table") for run in runs}
    tables = [h for node in behind if node not in kept and is_filtered(h := holders.of(node))]
    if tables:
        lines.append(
            f"The filter on {quoted(table.name for table in tables)} only hides rows; press Keep "
            "under the table to make it a step."
        )
    return lines
