"""Finds operations and protocols by the words that people know."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from napari_graticule.recipes.protocols import Protocol
from napari_graticule.spec.declaration import Declaration
from napari_graticule.viewer.toolbox.fiji import COMMANDS
from napari_graticule.viewer.toolbox.places import Place

Entry = Declaration | Protocol | Place

_SPELLINGS = {"our": "or", "grey": "gray", "centre": "center", r"(?<=[iy])s(?=e|ation|ing)": "z"}
_ENDING = re.compile(r"(?<=\w{4})(ation|ing|ed|es|e|(?<!s)s)$")
_FILLERS = {"a", "an", "the", "of", "my", "to"}
# What it counts for if a word is in the title or name, a keyword, the family or the summary.
_WEIGHTS = (8, 5, 3, 1)


@lru_cache(maxsize=2**14)
def _words(text: str) -> list[str]:
    """In one spelling and without endings, so that "Analyse particles…" finds its keyword."""
    text = text.casefold()
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    words = re.findall(r"[^\W_]+", text)
    words = [word for word in words if word not in _FILLERS] or words
    return [re.sub(r"(?<=\w\w)(\w)\1$", r"\1", _ENDING.sub("", word)) for word in words]


_FIJI = {tuple(_words(command)): names for command, names in COMMANDS.items()}


def _phrases(entry: Entry) -> list[list[list[str]]]:
    fields = ([entry.title, entry.name], entry.keywords, [entry.category], [entry.summary])
    return [[_words(phrase) for phrase in field] for field in fields]


def _match(word: str, phrases: list[list[str]]) -> float:
    known = {each for phrase in phrases for each in phrase}
    if word in known:
        return 1
    if any(each.startswith(word) for each in known):
        return 0.7
    joined = ("".join(phrase[at : at + 2]) for phrase in phrases for at in range(len(phrase)))
    if word in joined:  # "tophat"
        return 0.7
    return 0.2 * (len(word) > 3 and any(word in each for each in known))  # "blur" in "deblur"


def _score(words: list[str], fields: list[list[list[str]]], least: int) -> float:
    matches = [
        [weight * _match(word, field) for weight, field in zip(_WEIGHTS, fields, strict=True)]
        for word in words
    ]
    if sum(map(any, matches)) < least:
        return 0
    # A word that is found in several places is more surely what the operation is about.
    score = sum(max(found) + sum(found) / 10 for found in matches) / len(words)
    if words in fields[1]:  # the first keywords are the best known
        score += 4 * len(words) + 1 / (1 + fields[1].index(words))
    return score + 20 * (words in fields[0])


def search(
    text: str,
    declarations: Iterable[Entry],
    recent: Sequence[str] = (),
    is_suited: Callable[[Declaration], bool] = bool,
) -> list[Entry]:
    """What Fiji means by the words, the suited first, and then all else that matches."""
    offered = list(declarations)
    by_name = {entry.name: entry for entry in offered}
    # The menus on the way to a command, as in "Process > Binary > Watershed", may be typed too.
    *menus, command = (_words(part) for part in text.split(">"))
    phrases = [[*menu, *command] for menu in menus[-1:]] + [command]
    names = next((_FIJI[key] for key in map(tuple, phrases) if key in _FIJI), ())
    meant = [by_name[name] for name in names if name in by_name]
    meant.sort(key=lambda entry: isinstance(entry, Declaration) and not is_suited(entry))
    matching = _matching(text.rpartition(">")[2], offered, recent)
    return meant + [entry for entry in matching if entry.name not in names]


def _matching(text: str, declarations: Iterable[Entry], recent: Sequence[str]) -> list[Entry]:
    """Those that hold every word, the best match first; failing any, those that nearly do."""
    entries = [(entry, _phrases(entry)) for entry in declarations]

    def ranked(words: list[str], least: int) -> list[Entry]:
        found = [(s, entry) for entry, fields in entries if (s := _score(words, fields, least))]
        found.sort(key=lambda pair: (-pair[0] - (pair[1].name in recent), len(pair[1].title)))
        return [entry for _, entry in found]

    if not (words := _words(text)):
        return []
    if found := ranked(words, len(words)):
        return found
    known = {word for _, fields in entries for field in fields for each in field for word in each}
    similar = [(difflib.get_close_matches(word, known, 1, 0.8) or [word])[0] for word in words]
    return ranked(similar, len(words)) or ranked(similar, max(len(words) - 1, 1))
