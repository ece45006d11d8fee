"""The steps that led to a result, to be kept and run on other data."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_graticule.engine.inputs import as_item, is_plain
from napari_graticule.engine.results import as_plain
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.model.progress import logger
from napari_graticule.model.provenance import Made
from napari_graticule.recipes.combined_steps import (
    combined_part,
    for_one_image,
    run_as_far_as_possible,
)
from napari_graticule.recipes.document import (
    read_document,
    write_document,
)
from napari_graticule.recipes.from_history import traced
from napari_graticule.recipes.library import file_of
from napari_graticule.recipes.pipeline import Pipeline

if TYPE_CHECKING:
    from napari_graticule.recipes.batch import Summary
    from napari_graticule.recipes.batch.inputs.pairs import Inputs


def _as_table(result: Item) -> Item:
    """Points have the columns that their file would."""
    from napari_graticule.formats.tables.columns import as_table, headed

    return result if isinstance(result, Table) else as_table(headed(result), result.name)


class Recipe(Pipeline):
    """A checked chain of operations. Get one from :meth:`of` or :meth:`load`."""

    @classmethod
    def of(cls, *results: Any) -> Recipe:
        """The steps that led to some items or layers."""
        origins = [None if is_plain(result) else as_item(result).origin for result in results]
        made = [origin for origin in origins if isinstance(origin, Made)]
        if not results or len(made) < len(results):
            raise GraticuleError(
                "No recorded steps lead to this data; give the result of an operation on a "
                "gr.Image or a layer, as plain arrays keep no history."
            )
        return cls(traced(made))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Recipe:
        """Read a recipe file, or a built-in or plugin recipe by name. No code is run from it."""
        file = Path(path)
        if not os.path.isfile(file):  # noqa: PTH113 (this form never raises)
            file = file_of(str(path))
        document = read_document(file)
        try:
            return cls(document)
        except GraticuleError as error:
            raise error.within(file.name) from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as YAML, with every parameter spelled out."""
        write_document(Path(path), self._document)

    def to_script(self) -> str:
        """A Python script that reads the files on its command line and writes the results."""
        from napari_graticule.recipes.script import script_of

        return script_of(self._document)

    def run(self, /, *inputs: Any, **named: Any) -> dict[str, Any]:
        """Run it on data given in the order of ``inputs`` or by name; gives {output: result}.

        Combined steps run on this data alone, as far as they do without the columns of a batch.
        """
        values = self._bound(inputs, named)
        if (part := combined_part(self._document)) is None:
            return self._run(values, [])
        is_plain_call = all(map(is_plain, values.values()))
        tables: dict[str, Item] = {}

        def keep(name: str, result: Item) -> Item:
            if name in part.inputs:
                tables[name] = _as_table(result)
            return result

        results = self._run(values, [], keep)
        answers, fault = run_as_far_as_possible(for_one_image(part), tables, [])
        if fault:
            lacking = ", ".join(name for name in part.outputs if name not in answers)
            logger.warning("Left out, as it needs a batch: %s (%s)", lacking, fault)
        return results | {n: as_plain(t) if is_plain_call else t for n, t in answers.items()}

    def run_batch(
        self,
        inputs: Inputs,
        output: str | os.PathLike[str],
        *,
        settings: Mapping[str, Any] | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
        dry_run: bool = False,
        overwrite: bool = False,
        names: str | None = None,
        channels: Mapping[str, str | int] | None = None,
        plate_map: str | os.PathLike[str] | None = None,
    ) -> Summary:
        """Run it on many files, and write their results, combined tables and a report.

        A bad file fails alone. Running it again redoes only what has changed, and goes on from
        outputs that were corrected in the meantime.

        Parameters
        ----------
        inputs
            Files, folders or globs; for a recipe with several inputs, a mapping from each name.
        output
            The folder for the results.
        settings
            Other values for some parameters, such as ``{"objects.diameter": "8 um"}``.
        jobs
            The number of processes. With 1, an active dask Client is used if there is one.
        scheduler
            The address of a dask.distributed scheduler to run on.
        dry_run
            Only find out what would be done.
        overwrite
            Discard corrections, and move other files that are in the way to ``batch-set-aside``.
        names
            A pattern for the files' names, such as ``"{well}_s{site}_{channel}"``. Each field
            becomes a column; files that differ only in channel, z or t are one image.
        channels
            The channel that each of the recipe's inputs takes, such as ``{"nuclei": "DAPI"}``.
        plate_map
            A CSV or Excel file that says what is in each well or file, as a list or a grid.

        Returns
        -------
        A summary with ``processed``, ``unchanged``, ``failed``, ``corrected``, ``tables``,
        ``report``, ``warnings`` and ``combined_error``.
        """
        from napari_graticule.recipes.batch import run_batch
        from napari_graticule.recipes.batch.progress_bar import progress_bar

        with progress_bar() as watcher:
            return run_batch(
                self, inputs, output, watcher,
                settings=settings, jobs=jobs, scheduler=scheduler, dry_run=dry_run,
                overwrite=overwrite, names=names, channels=channels, plate_map=plate_map,
            )  # fmt: skip

    def _bound(self, inputs: Sequence[Any], named: Mapping[str, Any]) -> dict[str, Any]:
        if len(inputs) == 1 and isinstance(inputs[0], Mapping):
            named, inputs = {**inputs[0], **named}, []
        for name in named:
            if name not in self.inputs:
                remedy = suggest(name, self.inputs)
                raise GraticuleError(f"The recipe has no input {name!r}; {remedy}")
        unnamed = [name for name in self.inputs if name not in named]
        if len(inputs) != len(unnamed):
            raise GraticuleError(
                f"The recipe was given {len(inputs) + len(named)} inputs; "
                f"give one for each of: {', '.join(self.inputs)}."
            )
        return {**dict(zip(unnamed, inputs, strict=True)), **named}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._document == other._document

    def __repr__(self) -> str:
        return f"<Recipe: {' → '.join(step.op for step in self.steps)}>"
