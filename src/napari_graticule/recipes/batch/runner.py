"""A batch from start to finish."""

import os
import shutil
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_graticule.formats.common.failures import FileError
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch import output_names
from napari_graticule.recipes.batch.answers.facts import facts_of
from napari_graticule.recipes.batch.cluster import client_for, on_cluster
from napari_graticule.recipes.batch.inputs.cases import cases_of
from napari_graticule.recipes.batch.inputs.loading import close_files
from napari_graticule.recipes.batch.inputs.pairs import Inputs
from napari_graticule.recipes.batch.inputs.sources import absolute
from napari_graticule.recipes.batch.output_folder import OutputFolder, alone_in
from napari_graticule.recipes.batch.plans import Plan, plan_for
from napari_graticule.recipes.batch.processes import in_processes
from napari_graticule.recipes.batch.progress_bar import Tally, Watcher
from napari_graticule.recipes.batch.record import Makers
from napari_graticule.recipes.batch.settings import with_settings
from napari_graticule.recipes.batch.summaries import Summaries
from napari_graticule.recipes.batch.work import Outcome, State, is_disk_full, perform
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
    """The combined table for each output with rows, also of combined steps; none in a dry run."""
    report: Path | None
    """None in a dry run."""
    corrected: tuple[Path, ...] = ()
    """Those among the processed and unchanged of which an edited output was kept."""
    warnings: tuple[str, ...] = ()
    """What there is to say about the combined tables and the folder."""
    combined_error: str | None = None
    """Why a combined step failed, if one did."""

    def __str__(self) -> str:
        ready = len(self.processed) + len(self.unchanged)
        total = ready + len(self.failed)
        parts = [
            f"{ready:,} of {total:,} done"
            if self.report
            else f"{len(self.processed):,} of {total:,} would be processed",
            f"{len(self.unchanged):,} already up to date" * bool(self.unchanged),
            f"{len(self.corrected):,} with corrections kept" * bool(self.corrected),
            f"{len(self.failed):,} {'failed' if self.report else 'would fail'}" * bool(self.failed),
            "a combined step failed" * bool(self.combined_error),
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
    overwrite: bool = False,
    names: str | None = None,
    channels: Mapping[str, str | int] | None = None,
    plate_map: str | os.PathLike[str] | None = None,
) -> Summary:
    """See :meth:`Recipe.run_batch`."""
    if not isinstance(jobs, int) or jobs < 1:
        raise GraticuleError(f"The number of jobs cannot be {jobs!r}; give 1 or more.")
    if jobs > 1 and scheduler is not None:
        raise GraticuleError("A cluster has its own workers; give either jobs or a scheduler.")
    recipe = with_settings(recipe, settings or {})
    folder = absolute(Path(output).expanduser())
    sheet = None if plate_map is None else absolute(Path(plate_map).expanduser())
    cases, hints = cases_of(
        recipe, inputs, folder, Makers(), names=names, channels=channels or {}, besides=sheet
    )
    facts = facts_of(recipe, cases, names, sheet)
    with ExitStack() as stack:
        stack.callback(close_files)
        client = None if dry_run or jobs > 1 else stack.enter_context(client_for(scheduler))
        if not dry_run:
            stack.enter_context(alone_in(folder))
        plan = plan_for(recipe, cases, facts, folder, overwrite=overwrite)
        kept = OutputFolder(plan.record, overwrite=overwrite)
        kept.warnings += [*hints, *facts.warnings]
        summaries = Summaries(recipe, plan, kept)
        if not dry_run:
            plan.record.save(plan.description, list(plan.jobs))
            summaries.begin()
        outcomes = _outcomes(recipe, plan, jobs, client, dry=dry_run)
        states, tally = {}, Tally(len(plan.jobs))
        with closing(outcomes):
            for drafted in outcomes:
                outcome = drafted if dry_run else _kept(drafted, plan, kept, summaries)
                key = outcome.entry.path
                plan.record.entries[key], states[key] = outcome.entry, outcome.state
                tally.add(outcome.state)
                watcher(plan.given[key], outcome, tally)
                progress.checkpoint(tally.finished / tally.total)
        tables, report = ({}, None) if dry_run else summaries.finish()
        if not dry_run:
            plan.record.save(plan.description, list(plan.jobs))
    for warning in kept.warnings:
        progress.status(warning)
    given, entries = plan.given, plan.record.entries
    return Summary(
        processed=tuple(given[key] for key in given if states[key] is State.PROCESSED),
        unchanged=tuple(given[key] for key in given if states[key] is State.UNCHANGED),
        failed={given[key]: error for key in given if (error := entries[key].error)},
        tables=tables,
        report=report,
        corrected=tuple(
            given[key] for key in given if entries[key].corrections and not entries[key].error
        ),
        warnings=tuple(kept.warnings),
        combined_error=summaries.error,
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


def _kept(outcome: Outcome, plan: Plan, folder: OutputFolder, summaries: Summaries) -> Outcome:
    """Put an outcome's files in place and record it. That may still fail its file."""
    job = plan.jobs[outcome.entry.path]
    if outcome.state is State.PROCESSED or outcome.has_new_input:
        summaries.retire()
    try:
        reason = folder.put(outcome.drafts)
    except FileError as error:
        outcome = replace(outcome, state=State.DISK_FULL) if is_disk_full(error) else outcome
        reason = str(error)
    for draft, _ in outcome.drafts.values():
        shutil.rmtree(draft.parent, ignore_errors=True)
    if outcome.state is State.DISK_FULL:
        raise GraticuleError(
            f"The disk of {job.folder} is full; make room, and run the batch again to go on "
            f"from {plan.given[job.entry.path]}."
        )
    if reason:
        outcome = job.failure(reason, outcome.entry)
    thumbnail = output_names.thumbnail_name(job.entry.name)
    if outcome.state is State.PROCESSED and thumbnail not in outcome.entry.outputs:
        folder.remove(thumbnail)
    if outcome.entry != job.entry:
        plan.record.add(outcome.entry)
    return outcome
