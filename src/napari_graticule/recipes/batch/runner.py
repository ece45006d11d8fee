"""A batch from start to finish."""

import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_graticule.formats.common.atomic import remove_drafts
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch import output_names
from napari_graticule.recipes.batch.cluster import client_for, on_cluster
from napari_graticule.recipes.batch.combined_tables import combine
from napari_graticule.recipes.batch.input_files import absolute
from napari_graticule.recipes.batch.input_pairs import Inputs
from napari_graticule.recipes.batch.plans import Plan, cases_of, plan_for
from napari_graticule.recipes.batch.processes import in_processes
from napari_graticule.recipes.batch.progress_bar import Tally, Watcher
from napari_graticule.recipes.batch.record import alone_in, updating
from napari_graticule.recipes.batch.report import write_report
from napari_graticule.recipes.batch.settings import with_settings
from napari_graticule.recipes.batch.work import Outcome, State, perform
from napari_graticule.recipes.document import document_text
from napari_graticule.recipes.pipeline import Pipeline


@dataclass(frozen=True, repr=False)
class Summary:
    """What a batch did, or in a dry run would do. Files are named as they were given."""

    processed: tuple[Path, ...]
    unchanged: tuple[Path, ...]
    """Their outputs were already up to date."""
    failed: Mapping[Path, str]
    """Each with its cause."""
    tables: Mapping[str, Path]
    """The combined table for each output that has rows; none in a dry run."""
    report: Path | None
    """None in a dry run."""

    def __str__(self) -> str:
        ready = len(self.processed) + len(self.unchanged)
        total = ready + len(self.failed)
        parts = [
            f"{ready:,} of {total:,} done"
            if self.report
            else f"{len(self.processed):,} of {total:,} would be processed",
            f"{len(self.unchanged):,} already up to date" * bool(self.unchanged),
            f"{len(self.failed):,} {'failed' if self.report else 'would fail'}" * bool(self.failed),
        ]
        return ", ".join(filter(None, parts))

    def __repr__(self) -> str:
        return f"<Batch: {self}>"


def run_batch(
    recipe: Pipeline,
    inputs: Inputs,
    output: str | os.PathLike[str],
    watcher: Watcher,
    *,
    settings: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    dry_run: bool = False,
) -> Summary:
    """See :meth:`Recipe.run_batch`."""
    if not isinstance(jobs, int) or jobs < 1:
        raise GraticuleError(f"The number of jobs cannot be {jobs!r}; give 1 or more.")
    if jobs > 1 and scheduler is not None:
        raise GraticuleError("A cluster has its own workers; give either jobs or a scheduler.")
    recipe = with_settings(recipe, settings or {})
    folder = absolute(Path(output).expanduser())
    cases = cases_of(recipe, inputs, folder)
    with ExitStack() as stack:
        client = None if dry_run or jobs > 1 else stack.enter_context(client_for(scheduler))
        if not dry_run:
            stack.enter_context(alone_in(folder))
        plan = plan_for(recipe, cases, folder)
        if not dry_run:
            stack.callback(remove_drafts, [folder / place for place in plan.places])
            _begin(plan, recipe)
        outcomes = _outcomes(recipe, plan, jobs, client, dry=dry_run)
        states, tally = {}, Tally(len(plan.jobs))
        with closing(outcomes):
            for outcome in outcomes:
                key = outcome.entry.path
                if not dry_run:
                    _take(plan, outcome)
                plan.record.entries[key], states[key] = outcome.entry, outcome.state
                tally.add(outcome.state)
                watcher(plan.given[key], outcome, tally)
                progress.checkpoint(tally.finished / tally.total)
        tables = {} if dry_run else _finish(plan)
    given, entries = plan.given, plan.record.entries
    return Summary(
        processed=tuple(given[key] for key in given if states[key] is State.PROCESSED),
        unchanged=tuple(given[key] for key in given if states[key] is State.UNCHANGED),
        failed={given[key]: error for key in given if (error := entries[key].error)},
        tables=tables,
        report=None if dry_run else folder / output_names.REPORT,
    )


def _outcomes(
    recipe: Pipeline, plan: Plan, processes: int, client: Any, *, dry: bool
) -> Generator[Outcome, None, None]:
    yield from (plan.jobs[key].failure(fault) for key, fault in plan.faults.items())
    jobs = [job for key, job in plan.jobs.items() if key not in plan.faults]
    if client is not None:
        yield from on_cluster(recipe, jobs, client)
    elif jobs and processes > 1 and not dry:
        yield from in_processes(recipe, jobs, processes)
    else:
        for index, job in enumerate(jobs, len(plan.faults)):
            with progress.part(index, len(plan.jobs)):
                outcome = perform(recipe, job, dry=dry)
            yield outcome


def _begin(plan: Plan, recipe: Pipeline) -> None:
    """Claim the names first, so that after a kill nothing we wrote is taken for an input."""
    folder = plan.record.folder
    remove_drafts([folder / place for place in plan.places])
    if any(job.entry.method != job.method for job in plan.jobs.values()):
        _remove(folder, plan.summaries)
    plan.record.written.update(plan.places)
    plan.record.save(plan.description, list(plan.jobs))
    with updating(folder / output_names.RECIPE) as draft:
        draft.write_text(document_text(recipe._document), encoding="utf-8")


def _take(plan: Plan, outcome: Outcome) -> None:
    """Record an outcome, and remove what it makes untrue."""
    job = plan.jobs[outcome.entry.path]
    if outcome.state is State.UNCHANGED:
        return
    stale = [place for place in plan.places_of(job) if place not in outcome.entry.outputs]
    if outcome.entry != job.entry:
        stale += plan.summaries
    _remove(job.folder, stale)
    if outcome.state is State.DISK_FULL:
        raise GraticuleError(
            f"The disk of {job.folder} is full; make room, and run the batch again to go on "
            f"from {plan.given[job.entry.path]}."
        )
    plan.record.add(outcome.entry)


def _remove(folder: Path, places: Sequence[str]) -> None:
    for place in places:
        with suppress(OSError):
            (folder / place).unlink()


def _finish(plan: Plan) -> dict[str, Path]:
    """Write what speaks of the whole batch, and give the combined tables."""
    record, folder = plan.record, plan.record.folder
    places = output_names.places_of([Path(key) for key in plan.jobs])
    labels = {key: place.as_posix() for key, place in zip(plan.jobs, places, strict=True)}
    done = {key: job for key, job in plan.jobs.items() if not record.entries[key].error}
    warnings = []
    for output, name in plan.tables.items():
        parts = [(labels[key], folder / job.targets[output]) for key, job in done.items()]
        warnings += combine(folder / name, parts)
    entries = {label: record.entries[key] for key, label in labels.items()}
    write_report(
        folder / output_names.REPORT, entries, plan.description, plan.tables.values(), warnings
    )
    record.written = {place for place in record.written if os.path.lexists(folder / place)}
    record.save(plan.description, list(plan.jobs))
    for warning in warnings:
        progress.status(warning)
    return {output: folder / name for output, name in plan.tables.items()}
