"""What the run command prints."""

import sys
from pathlib import Path
from typing import Any

from napari_graticule.recipes.batch import Summary, run_batch
from napari_graticule.recipes.batch.inputs.pairs import split_words
from napari_graticule.recipes.batch.progress_bar import Tally, progress_bar
from napari_graticule.recipes.batch.settings import parse_channels, parse_settings
from napari_graticule.recipes.batch.work import Outcome, State
from napari_graticule.recipes.recipe import Recipe


def run_aloud(
    source: str,
    words: list[str],
    output: Path,
    assignments: list[str],
    dealt: list[str],
    **options: Any,
) -> Summary:
    """Run a batch, with a line for each file."""
    recipe, settings = Recipe.load(source), parse_settings(assignments)
    options["channels"] = parse_channels(dealt)
    with progress_bar() as advance:

        def tell(path: Path, outcome: Outcome, tally: Tally) -> None:
            # print finds the streams anew, and so writes above the bar.
            if outcome.entry.error:
                print(f"Error: {path}: {outcome.entry.error}", file=sys.stderr, flush=True)
            else:
                news = _news(outcome, options["dry_run"])
                if outcome.entry.corrections:
                    news += f", with the edited {', '.join(outcome.entry.corrections)}"
                print(f"{path}: {news} ({tally})", flush=True)
                for doubt in outcome.entry.doubts:
                    print(f"Doubt: {path}: {doubt}", file=sys.stderr, flush=True)
            advance(path, outcome, tally)

        inputs = split_words(words, recipe.inputs)
        return run_batch(recipe, inputs, output, tell, settings=settings, **options)


def _news(outcome: Outcome, dry_run: bool) -> str:
    entry = outcome.entry
    if outcome.state is State.UNCHANGED:
        return "up to date"
    if dry_run:
        _, *partners = dict.fromkeys(source["path"] for source in entry.inputs.values())
        company = f"with {', '.join(partners)} " * bool(partners)
        return f"{company}would give {entry.name}_*"
    return entry.amount or "done"
