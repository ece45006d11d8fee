"""The errors that users can cause."""

from collections.abc import Iterable
from difflib import get_close_matches


class GraticuleError(Exception):
    """Bad input. The message is one sentence that names the cause and the remedy."""

    def within(self, place: str) -> "GraticuleError":
        """The same error, beginning with where it arose: an operation, a step or a file."""
        text = str(self)
        if text[1:2].islower() or text[1:2] == " ":
            text = text[0].lower() + text[1:]
        return GraticuleError(f"{place}: {text}")


class CancelledError(GraticuleError):
    """The user stopped the run."""

    def within(self, place: str) -> GraticuleError:
        return self


def suggest(name: object, known: Iterable[str]) -> str:
    """The remedy for a name that is not among the known ones, as the end of a sentence."""
    names = list(known)
    if close := get_close_matches(str(name), names, n=1):
        return f"did you mean {close[0]!r}?"
    if 0 < len(names) <= 24:
        return f"use one of {', '.join(names)}."
    return "check the spelling."
