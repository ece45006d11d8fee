"""The files that speak of the whole batch: combined tables, the report and the recipe."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from napari_graticule import formats
from napari_graticule.formats.common.failures import naming
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.recipes.batch.answers.steps import Answers, answers_from, images_table
from napari_graticule.recipes.batch.combined_tables import combine
from napari_graticule.recipes.batch.corrections import misnamed_edits
from napari_graticule.recipes.batch.output_folder import OutputFolder, Standing, draft_for
from napari_graticule.recipes.batch.output_names import COUNTS, RECIPE, REPORT, earlier_name
from napari_graticule.recipes.batch.plans import Plan
from napari_graticule.recipes.batch.report.page import write_report
from napari_graticule.recipes.batch.report.plots import answer_section, counts_section
from napari_graticule.recipes.combined_steps import combined_part
from napari_graticule.recipes.document import document_text
from napari_graticule.recipes.pipeline import Pipeline
from napari_graticule.recipes.validation import unused_name

_PARTIAL = "partial"  # in a claim, in place of the checksum of its data


class Summaries:
    """Keeps them true at every moment of a run."""

    def __init__(self, recipe: Pipeline, plan: Plan, folder: OutputFolder) -> None:
        self._recipe, self._plan, self._folder = recipe, plan, folder
        self._method = plan.description.get("combined", plan.description)["method"]
        self._recipe_copy, self._is_retired = RECIPE, False
        self._names = [*plan.tables.values(), *plan.answers.values(), COUNTS]
        #: Why a combined step failed.
        self.error: str | None = None

    def begin(self) -> None:
        """Retire what another recipe made, and write the copy of this one."""
        claims = self._plan.record.claims
        places = [place for name in self._names for place in self._folder.versions_of(name)]
        others = [p for p in places if any(claim.method != self._method for claim in claims[p])]
        if any(self._folder.standing(p) in (Standing.OURS, Standing.UNSURE) for p in others):
            self.retire()
        with self._draft(RECIPE) as draft:
            draft.write_text(document_text(self._recipe._document), encoding="utf-8")
        self._recipe_copy = self._folder.publish(RECIPE, draft, self._method)

    def retire(self) -> None:
        """Results are about to change: rename the combined tables, and remove the report."""
        if self._is_retired:
            return
        self._is_retired = True
        for name in self._names:
            self._retire(name)
        for place in self._folder.versions_of(REPORT):
            self._folder.remove(place)

    def _retire(self, name: str) -> None:
        folder = self._folder
        is_spare = self._is_partial(name) and any(
            map(folder.is_disposable, folder.versions_of(earlier_name(name)))
        )
        for place in folder.versions_of(name):
            if is_spare:  # it must not push out the last whole one
                folder.remove(place)
            elif folder.is_disposable(place):
                with self._draft(place) as draft:
                    shutil.copyfile(folder.path / place, draft)
                folder.publish(earlier_name(name), draft, folder.record.claims[place][-1].method)
                folder.remove(place)
            elif folder.standing(place) is Standing.UNSURE:
                folder.set_aside(place)

    def finish(self) -> tuple[dict[str, Path], Path]:
        """Write the combined tables and the report, and give their paths."""
        plan, folder = self._plan, self._folder
        entries = {key: plan.record.entries[key] for key in plan.jobs}
        done = [key for key, entry in entries.items() if not entry.error]
        tables, links, parts = {}, [], {}
        for output, name in plan.tables.items():
            if not done and (left := self._left_of(name)):
                folder.warnings.append(f"No file was done, so {left} is from an earlier run.")
                continue
            parts[output], earlier = self._parts(output)
            tables[output] = self._combined(name, parts[output])
            links.append(tables[output])
            if earlier:
                links.append(self._combined(earlier_name(name), earlier))
                folder.warnings.append(
                    f"{tables[output]} lacks {len(earlier):,} of the files, whose rows are from an "
                    f"earlier run; those are in {links[-1]}."
                )
            else:
                self._remove_earlier(name)
        answers = self._answers(parts) if done else Answers()
        is_whole = all(len(own) == len(entries) for own in (done, *parts.values()))
        for output, name in plan.answers.items():
            if output in answers.tables:
                tables[output] = self._table(name, answers.tables[output], is_whole=is_whole)
                links.append(tables[output])
                continue
            if done:
                self._retire(name)
            if left := self._left_of(name):
                folder.warnings.append(f"{left} is from an earlier run.")
        if answers.tables and not is_whole:
            folder.warnings.append(
                "The combined steps ran without the files that have no rows of this run."
            )
        facts, plots = (
            list(images_table(plan.facts, []).data) if answers.tables else [],
            list[str](),
        )
        for output, table in answers.tables.items():
            plots += answer_section(output, table, facts)
        if done and plan.facts.columns:
            counts = self._counts(done)
            links.append(self._table(COUNTS, counts, is_whole=is_whole))
            plots += counts_section(counts, entries[done[0]].counted)
        elif done:
            self._retire(COUNTS)
        targets = (place for job in plan.jobs.values() for place in job.targets.values())
        folder.warnings += misnamed_edits(folder.path, targets)
        with self._draft(REPORT) as draft:
            links.append(self._recipe_copy)
            labelled = {plan.facts.labels[key]: entry for key, entry in entries.items()}
            write_report(draft, labelled, plan.description, links, folder.warnings, plots)
        report = folder.publish(REPORT, draft, self._method)
        return {output: folder.path / name for output, name in tables.items()}, folder.path / report

    def _is_partial(self, name: str) -> bool:
        """Whether the table that is there was made without some of its files."""
        places = filter(self._folder.is_disposable, self._folder.versions_of(name))
        claims = [claim for place in places for claim in self._plan.record.claims[place]]
        return bool(claims) and all(claim.data == _PARTIAL for claim in claims)

    def _left_of(self, name: str) -> str | None:
        """Where an earlier run's table of this name is."""
        places = (p for one in (name, earlier_name(name)) for p in self._folder.versions_of(one))
        return next(filter(self._exists, places), None)

    def _exists(self, place: str) -> bool:
        return (self._folder.path / place).exists()

    def _remove_earlier(self, name: str) -> None:
        for place in self._folder.versions_of(earlier_name(name)):
            self._folder.remove(place)

    def _answers(self, parts: Mapping[str, Mapping[str, Path]]) -> Answers:
        if (part := combined_part(self._recipe._document)) is None:
            return Answers()
        plan, taken = self._plan, {name: parts[name] for name in part.inputs}
        with self._draft("combined.csv") as scratch:
            answers = answers_from(part, taken, plan.record.entries, plan.facts, scratch)
        self._folder.warnings += answers.warnings
        if answers.error:
            self.error = answers.error
            self._folder.warnings.append(f"A combined step failed: {answers.error}")
        return answers

    def _counts(self, done: list[str]) -> Table:
        """A row for each image that was done, whether or not anything was found in it."""
        images = images_table(self._plan.facts, done)
        counts = [self._plan.record.entries[key].count for key in done]
        images.data[unused_name("count", images.data)] = counts
        return images

    def _table(self, name: str, table: Table, *, is_whole: bool) -> str:
        """The one before it stays for as long as this one lacks files."""
        if not is_whole and not self._is_partial(name):
            self._retire(name)
        draft = formats.write(draft_for(self._folder.path, name), table)
        place = self._folder.publish(name, draft, self._method, "" if is_whole else _PARTIAL)
        if is_whole:
            self._remove_earlier(name)
        return place

    def _parts(self, output: str) -> tuple[dict[str, Path], dict[str, Path]]:
        """The tables of this run, and those that earlier runs left for its files."""
        current, earlier = {}, {}
        for key, job in self._plan.jobs.items():
            entry, place = self._plan.record.entries[key], job.targets.get(output, "")
            if not entry.error and place not in entry.outdated:
                current[key] = self._rows(place, place in entry.corrections)
            elif place in self._plan.record.claims:
                try:
                    standing = self._folder.standing(place)
                    if standing in (Standing.OURS, Standing.EDITED):
                        earlier[key] = self._rows(place, standing is Standing.EDITED)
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

    def _combined(self, name: str, parts: Mapping[str, Path]) -> str:
        facts = self._plan.facts
        columns = facts.columns if facts.is_asked_for else []
        tables = [(facts.cells(key, columns), path) for key, path in parts.items()]
        with self._draft(name) as draft:
            self._folder.warnings += combine(draft, tables, columns)
        return self._folder.publish(name, draft, self._method)

    @contextmanager
    def _draft(self, name: str) -> Iterator[Path]:
        draft = draft_for(self._folder.path, name)
        with naming("write", self._folder.path / name):
            draft.parent.mkdir(parents=True)
            yield draft
