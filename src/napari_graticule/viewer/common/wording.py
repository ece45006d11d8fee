"""Puts a message that was written for scripts into the words on the screen."""

import re

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.spec.declaration import PER_SLICE, Declaration

_ACRONYMS = {"rgb", "hsv", "hsl", "hsi", "yuv", "yiq", "cmy", "cmyk", "dab", "dct", "dst", "sct"}
_NUMBERS = r"\[-?[\d.]+(?:, -?[\d.]+)*\]"
_PARTS = re.compile(
    "|".join(
        [
            r"""(?P<quoted>“[^”]*”|`[^`]*`|(?<!\w)'[^']*'(?!\w))""",  # the user's own text
            r'(?P<setting>\b[a-z_]+)="(?P<value>\w+)"',
            rf"(?<=like )(?P<rows>{_NUMBERS}|\[{_NUMBERS}(?:, {_NUMBERS})*\])",
            r"the input (?P<input>\w+)(?= is missing)",
            r"(?<=\buse )(?P<command>[a-z]+)(?=[.;,])",
            r"(?<![\w/\\.-])(?P<name>[a-z][a-z0-9]*(?:_[a-z0-9]+)+)(?![\w/\\-]|\.\w)",
        ]
    )
)


def choice_title(value: object) -> str:
    """A choice as its list shows it."""
    words = str(value).split("_")
    text = " ".join(word.upper() if word in _ACRONYMS else word for word in words)
    return text[:1].upper() + text[1:]


def in_screen_words(text: str, declaration: Declaration | None = None) -> str:
    """With titles for the names of operations and controls, and numbers as they are typed.

    The controls are those of the operation that is given, or that the text begins with.
    """
    speaker, colon, rest = text.partition(": ")
    opening = ""
    if colon and (named := _declaration_called(speaker, declaration)) is not None:
        opening = "" if named is declaration else f"{named.title}: "
        declaration, text = named, rest
    arguments = (*declaration.inputs, *declaration.parameters) if declaration else ()
    titles = {PER_SLICE: "Slice by slice"} | {each.name: each.title for each in arguments}

    def reworded(found: re.Match[str]) -> str:
        if found["rows"]:
            return "“" + found["rows"].strip("[]").replace("], [", "; ").replace(",", "") + "”"
        if setting := found["setting"]:
            title, value = titles.get(setting, choice_title(setting)), choice_title(found["value"])
            is_advice = text[: found.start()].endswith("set ")
            return f"{title} to “{value}”" if is_advice else f"{title}: {value}"
        if found["input"] in titles:
            return f"the input “{titles[found['input']]}”"
        name = found["name"] or found["command"]
        if found["name"] in titles:
            return titles[name]
        return f"“{registry[name].title}”" if name and name in registry else found[0]

    text = _PARTS.sub(reworded, text)
    if declaration is None:
        return text
    first = re.match(r"[a-z]+(?=[ ,])", text)
    if first and first[0] in titles:
        text = titles[first[0]] + text[first.end() :]
    return opening + (text[:1].upper() + text[1:] if colon and named else text)


def _declaration_called(word: str, likeliest: Declaration | None) -> Declaration | None:
    if likeliest is not None and word == likeliest.name:
        return likeliest
    if word in registry:
        return declaration_of(registry[word])
    return next((declaration_of(each) for each in registry.values() if each.title == word), None)
