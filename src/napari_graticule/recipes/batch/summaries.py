"""The files that speak of the whole batch: combined tables, the report and the recipe."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_graticule import formats
from napari_graticule.formats.common.failures import naming
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.recipes.batch import output_names
from napari_graticule.recipes.batch.combined_tables import combine
from napari_graticule.recipes.batch.output_folder import OutputFolder, Standing, draft_for
from napari_graticule.recipes.batch.output_names import RECIPE, REPORT, earlier_name
from napari_graticule.recipes.batch.plans import Plan
from napari_graticule.recipes.batch.report.page import write_report
from napari_graticule.recipes.document import document_text
from napari_graticule.recipes.pipeline import Pipeline


class Summaries:
    """Keeps them true at every moment of a run."""

    def __init__(self, plan: Plan, folder: OutputFolder) -> None:
        self._plan, self._folder, self._method = plan, folder, plan.description["method"]
        self._recipe_copy, self._is_retired = RECIPE, False

    def begin(self, recipe: Pipeline) -> None:
        """Retire what another recipe made, and write the copy of this one."""
        claims = self._plan.record.claims
        places = [p for name in self._plan.tables.values() for p in self._folder.versions_of(name)]
        others = [p for p in places if any(claim.method != self._method for claim in claims[p])]
        if any(self._folder.standing(p) in (Standing.OURS, Standing.UNSURE) for p in others):
            self.retire()
        with self._draft(RECIPE) as draft:
            draft.write_text(document_text(recipe._document), encoding="utf-8")
        self._recipe_copy = self._folder.publish(RECIPE, draft, self._method)

    def retire(self) -> None:
        """Results are about to change: rename the combined tables, and remove the report."""
        if self._is_retired:
            return
        self._is_retired, folder = True, self._folder
        for name in self._plan.tables.values():
            for place in folder.versions_of(name):
                if folder.is_disposable(place):
                    with self._draft(place) as draft:
                        shutil.copyfile(folder.path / place, draft)
                    folder.publish(
                        earlier_name(name), draft, folder.record.claims[place][-1].method
                    )
                    folder.remove(place)
                elif folder.standing(place) is Standing.UNSURE:
                    folder.set_aside(place)
        for place in folder.versions_of(REPORT):
            folder.remove(place)

    def finish(self) -> tuple[dict[str, Path], Path]:
        """Write the combined tables and the report, and give their paths."""
        plan, folder = self._plan, self._folder
        places = output_names.places_of([Path(key) for key in plan.jobs])
        labels = {key: place.as_posix() for key, place in zip(plan.jobs, places, strict=True)}
        entries = {label: plan.record.entries[key] for key, label in labels.items()}
        any_done = any(not entry.error for entry in entries.values())
        tables, links = {}, []
        for output, name in plan.tables.items():
            left = [p for one in (name, earlier_name(name)) for p in folder.versions_of(one)]
            left = [place for place in left if (folder.path / place).exists()]
            if left and not any_done:
                folder.warnings.append(f"No file was done, so {left[0]} is from an earlier run.")
                continue
            current, earlier = self._parts(output, labels)
            tables[output] = self._combined(name, current)
            links.append(tables[output])
            if earlier:
                links.append(self._combined(earlier_name(name), earlier))
                folder.warnings.append(
                    f"{tables[output]} lacks {len(earlier):,} of the files, whose rows are from an "
                    f"earlier run; those are in {links[-1]}."
                )
            else:
                for place in folder.versions_of(earlier_name(name)):
                    folder.remove(place)
        with self._draft(REPORT) as draft:
            links.append(self._recipe_copy)
            write_report(draft, entries, plan.description, links, folder.warnings)
        report = folder.publish(REPORT, draft, self._method)
        return {output: folder.path / name for output, name in tables.items()}, folder.path / report

    def _parts(
        self, output: str, labels: dict[str, str]
    ) -> tuple[list[tuple[str, Path]], list[tuple[str, Path]]]:
        """The tables of this run, and those that earlier runs left for its files."""
        current, earlier = [], []
        for key, job in self._plan.jobs.items():
            entry, place = self._plan.record.entries[key], job.targets.get(output, "")
            if not entry.error and place not in entry.outdated:
                current.append((labels[key], self._rows(place, place in entry.corrections)))
            elif place in self._plan.record.claims:
                try:
                    standing = self._folder.standing(place)
                    if standing in (Standing.OURS, Standing.EDITED):
                        earlier.append(
                            (labels[key], self._rows(place, standing is Standing.EDITED))
                        )
                except CancelledError:
                    raise
                except GraticuleError:  # its file's failure is reported already
                    continue
        return current, earlier

    def _rows(self, place: str, is_edited: bool) -> Path:
        """A spreadsheet may have saved an edited table with other separators and encoding."""
        path = self._folder.path / place
        if not is_edited:
            return path
        return formats.write(draft_for(self._folder.path, place), formats.read(path))

    def _combined(self, name: str, parts: list[tuple[str, Path]]) -> str:
        with self._draft(name) as draft:
            self._folder.warnings += combine(draft, parts)
        return self._folder.publish(name, draft, self._method)

    @contextmanager
    def _draft(self, name: str) -> Iterator[Path]:
        draft = draft_for(self._folder.path, name)
        with naming("write", self._folder.path / name):
            draft.parent.mkdir(parents=True)
            yield draft
