"""The page on which a batch is judged. It has no script, and loads only its own thumbnails."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from napari_graticule.recipes.batch.output_names import RECORD, thumbnail_name
from napari_graticule.recipes.batch.record import Entry

# Iglewicz and Hoaglin's limit for a score made from the median and the median deviation.
_UNUSUAL_SCORE = 3.5
_DEVIATIONS_PER_SIGMA = 0.6745
# On a log scale. Among files that are all alike, a value must still differ by about 1.7 times.
_LEAST_SPREAD = 0.15
_LEAST_FILES = 4
_LEAST_COVERED = 0.002

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Batch report</title>
<style>
:root { color-scheme: light dark; --line: #8885; --warn: #d98200; --bad: #e5534b; }
body { font: 15px/1.4 system-ui, sans-serif; margin: 1.5rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; margin: 0; } h2 { font-size: 1.15rem; margin: 1.5rem 0 .5rem; }
p { margin: .3rem 0; } small, .plain { opacity: .75; }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(230px, 1fr)); gap: 12px; }
figure { margin: 0; border: 1px solid var(--line); border-radius: 6px; overflow: hidden; }
figure img { display: block; width: 100%; aspect-ratio: 1; object-fit: contain; background: #222; }
figcaption { padding: .4rem .6rem; } figcaption small { display: block; }
.name { font-weight: 600; white-space: pre-wrap; unicode-bidi: isolate; }
.count { font-size: 1.05rem; } .count + span { font-size: .85rem; }
figure.unusual { border-color: var(--warn); outline: 3px solid var(--warn); }
.warning, .error { border-left: 4px solid var(--warn); padding-left: .5rem; }
.error { border-color: var(--bad); margin: .6rem 0; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(380px, 1fr)); gap: 12px; }
.plots svg { display: block; width: 100%; } details { overflow-x: auto; margin-top: .5rem; }
table { border-collapse: collapse; font-size: .85rem; white-space: nowrap; }
th, td { border-bottom: 1px solid var(--line); padding: .15rem .5rem; text-align: right; }
</style></head><body>
<h1>Batch report</h1>
"""


def unusual(entries: Mapping[str, Entry]) -> dict[str, list[str]]:
    """For each file that is doubted or stands out among the others, the reasons."""
    reasons: dict[str, list[str]] = {}
    counts = {key: entry.count for key, entry in entries.items() if entry.count is not None}
    for key, median in _outliers(counts, 1):
        word = "more" if counts[key] > median else "fewer"
        reasons[key] = [f"Far {word} than the usual {median:,.0f}."]
    for key in (key for key, count in counts.items() if not count):
        reasons[key] = ["Nothing was found."]
    shares = {key: entry.covered for key, entry in entries.items() if entry.covered is not None}
    for key, median in _outliers(shares, _LEAST_COVERED):
        if counts.get(key) != 0:
            word = "more" if shares[key] > median else "less"
            reasons.setdefault(key, []).append(f"Covers far {word} than the usual {median:.1%}.")
    every = {key: [*entry.doubts, *reasons.get(key, ())] for key, entry in entries.items()}
    return {key: found for key, found in every.items() if found}


def _outliers(values: Mapping[str, float], offset: float) -> list[tuple[str, float]]:
    """The keys of values that are many times larger or smaller than most, with the median."""
    if len(values) < _LEAST_FILES:
        return []
    numbers = np.array(list(values.values()), float)
    logs = np.log(numbers + offset)
    distances = np.abs(logs - np.median(logs))
    spread = max(float(np.median(distances)) / _DEVIATIONS_PER_SIGMA, _LEAST_SPREAD)
    far = distances > _UNUSUAL_SCORE * spread
    return [(key, float(np.median(numbers))) for key, out in zip(values, far, strict=True) if out]


def write_report(
    path: Path,
    entries: Mapping[str, Entry],
    description: Mapping[str, Any],
    links: Iterable[str],
    warnings: Sequence[str],
    plots: Iterable[str],
) -> None:
    """``entries`` are under the names by which the combined tables know them."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(_HEAD)
        file.writelines(f"{line}\n" for line in _body(entries, description, links, warnings, plots))


def _body(
    entries: Mapping[str, Entry],
    description: Mapping[str, Any],
    links: Iterable[str],
    warnings: Sequence[str],
    plots: Iterable[str],
) -> Iterator[str]:
    failed = {label: entry.error for label, entry in entries.items() if entry.error}
    done = {label: entry for label, entry in entries.items() if not entry.error}
    odd = unusual(done)
    recipe = description.get("combined", description)["recipe"]
    every_step = (*recipe["steps"], *recipe.get("combined", {}).get("steps", ()))
    steps = " → ".join(step["op"] for step in every_step)
    version = description["versions"]["napari-graticule"]
    yield f'<p class="plain">{escape(steps)} · napari-graticule {escape(version)}</p>'
    yield f"<p>{len(done):,} of {len(entries):,} files done.{_totals(done.values())}</p>"
    if corrected := sum(bool(entry.corrections) for entry in done.values()):
        yield f"<p>Edited outputs were kept for {corrected:,} of them.</p>"
    yield f"<p>{' · '.join(_link(name, escape(name)) for name in (*links, RECORD))}</p>"
    yield from (f'<p class="warning">{escape(warning)}</p>' for warning in warnings)
    if failed:
        yield f"<h2>Failed ({len(failed):,})</h2>"
        for label, error in failed.items():
            earlier = _earlier(entries[label], description["method"])
            yield f'<div class="error">{_name(label)}{escape(error)}{earlier}</div>'
    yield from plots
    usual = [label for label in done if label not in odd]
    for title, labels in (("Worth a look", list(odd)), ("The rest" if odd else "Done", usual)):
        if labels:
            yield f'<h2>{title} ({len(labels):,})</h2><div class="cards">'
            yield from (_card(label, done[label], odd.get(label, ())) for label in labels)
            yield "</div>"
    yield "</body></html>"


def _earlier(entry: Entry, method: str) -> str:
    """What a failed file still has in the folder."""
    places = [*entry.outputs, *entry.corrections]
    links = [_link(p, escape(p)) for p in places if p != thumbnail_name(entry.name)]
    how = "" if entry.method == method else ", with another recipe, settings or version"
    return f"<p>Its results are from an earlier run{how}: {', '.join(links)}</p>" * bool(links)


def _totals(entries: Iterable[Entry]) -> str:
    counts = [(entry.count, entry.counted) for entry in entries if entry.count is not None]
    if not counts:
        return ""
    numbers = [count for count, _ in counts]
    return (
        f" Total of {escape(counts[0][1])}: {sum(numbers):,}; from {min(numbers):,} to "
        f"{max(numbers):,} in a file, with a median of {np.median(numbers):,.0f}."
    )


def _card(label: str, entry: Entry, reasons: Sequence[str]) -> str:
    place = thumbnail_name(entry.name)
    picture = _link(place, f'<img src="{place}" loading="lazy" alt="{escape(label)}">')
    lines = [_name(label)]
    if entry.count is not None:
        share = "" if entry.covered is None else f" · {entry.covered:.1%} of area"
        amount = escape(entry.amount)
        lines.append(f'<span class="count">{amount}</span><span class="plain">{share}</span>')
    lines += (f'<p class="warning">{escape(reason)}</p>' for reason in reasons)
    lines += (f"<small>{escape(note)}</small>" for note in entry.notes)
    return (
        f'<figure class="{"unusual" if reasons else "usual"}">{picture * (place in entry.outputs)}'
        f"<figcaption>{''.join(lines)}</figcaption></figure>"
    )


def _name(label: str) -> str:
    return f'<div class="name">{escape(label)}</div>'


def _link(place: str, markup: str) -> str:
    return f'<a href="{quote(os.fsencode(place))}">{markup}</a>'
