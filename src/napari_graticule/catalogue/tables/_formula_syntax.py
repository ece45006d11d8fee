"""Reads a formula into a tree. Nothing in it is ever run as Python."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from napari_graticule import GraticuleError

LONGEST, DEEPEST = 2000, 30
KEYWORDS = ("and", "or", "not", "in")

_UNITS = "[pnuµμmck]?m|[nuµμm]?s|min|h|d|px|pixels?|deg|degrees?|rad|[pnuµμm]?M"
_UNIT = rf"(?:{_UNITS})(?:\^\d|[²³])?(?![\w(])"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?:\s*(?P<unit>{_UNIT}))?
    |(?P<name>[^\W\d]\w*)
    |`(?P<column>(?:[^`]|``)*)`
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[<>=!]=|[-+*/%^<>=(),×−≤≥≠])""",
    re.VERBOSE,
)
_BELOW_THE_LINE = re.compile(rf"/({_UNIT})")
_SIGNS = {"**": "^", "=": "==", "×": "*", "−": "-", "≤": "<=", "≥": ">=", "≠": "!="}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_HINTS = {"&": "write and", "|": "write or", "!": "write not", "~": "write not"}
_AROUND = 20


@dataclass(frozen=True)
class Node:
    """A token, or a part of the tree."""

    kind: str
    text: str
    at: int
    parts: tuple["Node", ...] = ()
    signs: tuple["Node", ...] = ()
    """The operators between the parts of a chain, or the columns that a call groups by."""

    def walk(self) -> Iterator["Node"]:
        """Itself and all below it."""
        yield self
        for part in self.parts:
            yield from part.walk()


def fault(formula: str, at: int, cause: str, remedy: str) -> GraticuleError:
    """An error that shows the place in the formula."""
    before = "…" * (at > _AROUND) + formula[max(at - _AROUND, 0) : at]
    after = formula[at : at + _AROUND] + "…" * (len(formula) > at + _AROUND)
    place = re.sub(r"\s", " ", f"{before}▸{after}")
    end = "" if remedy.endswith((".", "?")) else "."
    return GraticuleError(f"{cause}, at character {at + 1} (“{place}”); {remedy}{end}")


def written(column: str) -> str:
    """A column's name as it stands in a formula."""
    is_plain = re.fullmatch(r"[^\W\d]\w*", column) and column not in KEYWORDS
    return column if is_plain else f"`{column.replace('`', '``')}`"


def parse(formula: str, is_column: Callable[[str], bool]) -> Node:
    """The tree of a formula."""
    if not formula.strip():
        raise GraticuleError("the formula is empty; write one such as area / 2 or mean > 100.")
    if len(formula) > LONGEST:
        raise GraticuleError(
            f"the formula has {len(formula):,} characters, and {LONGEST:,} are allowed; "
            "compute a part of it as a column first."
        )
    return _Parser(formula, list(_tokens(formula, is_column))).whole()


def _tokens(formula: str, is_column: Callable[[str], bool]) -> Iterator[Node]:
    at = 0
    while (at := len(formula) - len(formula[at:].lstrip())) < len(formula):
        match = _TOKEN.match(formula, at)
        if match is None:
            sign = formula[at]
            if sign in "`'\"":
                raise fault(formula, at, "a quote is not closed", f"end it with {sign}")
            remedy = _HINTS.get(sign, "put a column's name in backticks, as in `cell area`")
            raise fault(formula, at, f"{sign!r} has no meaning", remedy)
        end = match.end()
        if match["number"]:
            unit = match["unit"] or ""
            # In "2 um/h" the h is a unit, whereas in "2 um / h" it is a column.
            while unit and (more := _BELOW_THE_LINE.match(formula, end)):
                unit, end = unit + more[0], more.end()
            yield Node("number", f"{match['number']} {unit}", at)
        elif name := match["name"]:
            is_keyword = name.lower() in KEYWORDS and (name.islower() or not is_column(name))
            yield Node("sign", name.lower(), at) if is_keyword else Node("name", name, at)
        elif match["text"]:
            yield Node("text", match["text"][1:-1], at)
        elif match["sign"]:
            yield Node("sign", _SIGNS.get(match["sign"], match["sign"]), at)
        else:
            yield Node("column", match["column"].replace("``", "`"), at)
        at = end
    yield Node("end", "", len(formula))


class _Parser:
    """Descends from the loosest operator to the tightest. A run of like ones is one flat chain."""

    def __init__(self, formula: str, tokens: list[Node]) -> None:
        self._formula, self._waiting, self._depth = formula, tokens[::-1], 0

    def whole(self) -> Node:
        tree = self._either()
        if (token := self._waiting[-1]).kind != "end":
            raise self._unexpected(token)
        return tree

    def _unexpected(self, token: Node) -> GraticuleError:
        if token.kind == "sign":
            return fault(self._formula, token.at, f"{token.text!r} is out of place", "remove it")
        remedy = "add one, or put a name with spaces in backticks, as in `cell area`"
        return fault(self._formula, token.at, "an operator is missing", remedy)

    def _take(self, *signs: str) -> Node | None:
        token = self._waiting[-1]
        return self._waiting.pop() if token.kind == "sign" and token.text in signs else None

    @contextmanager
    def _deeper(self, token: Node) -> Iterator[None]:
        self._depth += 1
        if self._depth > DEEPEST:
            cause = f"the formula is nested over {DEEPEST} deep"
            raise fault(self._formula, token.at, cause, "compute a part of it as a column first")
        yield
        self._depth -= 1

    def _chain(self, kind: str, signs: tuple[str, ...], part: Callable[[], Node]) -> Node:
        parts, between = [part()], []
        while sign := self._take(*signs):
            between.append(sign)
            parts.append(part())
        if not between:
            return parts[0]
        return Node(kind, between[0].text, parts[0].at, tuple(parts), tuple(between))

    def _either(self) -> Node:
        return self._chain("logic", ("or",), lambda: self._chain("logic", ("and",), self._negation))

    def _negation(self) -> Node:
        if sign := self._take("not"):
            with self._deeper(sign):
                return Node("not", "not", sign.at, (self._negation(),))
        left = self._chain("comparison", _COMPARISONS, self._sum)
        if not (sign := self._take("not", "in")):
            return left
        if (sign.text == "not" and not self._take("in")) or not (bracket := self._take("(")):
            raise fault(self._formula, sign.at, "a list is missing", 'write well in ("A1", "A2")')
        among = Node("in", "in", left.at, (left, *self._listed(bracket)[0]))
        return Node("not", "not", left.at, (among,)) if sign.text == "not" else among

    def _sum(self) -> Node:
        return self._chain(
            "arithmetic", ("+", "-"), lambda: self._chain("arithmetic", (*"*/%",), self._signed)
        )

    def _signed(self) -> Node:
        if sign := self._take("-", "+"):
            with self._deeper(sign):
                return Node("signed", sign.text, sign.at, (self._signed(),))
        base = self._value()
        if not (sign := self._take("^")):
            return base
        with self._deeper(sign):
            return Node("arithmetic", "^", base.at, (base, self._signed()), (sign,))

    def _value(self) -> Node:
        if bracket := self._take("("):
            with self._deeper(bracket):
                inner = self._either()
            self._close(bracket)
            return inner
        token = self._waiting.pop()
        if token.kind in ("sign", "end"):
            raise fault(self._formula, token.at, "a value is missing", "add a column or a number")
        if token.kind == "name" and (bracket := self._take("(")):
            return Node("call", token.text, token.at, *self._listed(bracket, may_group=True))
        return token

    def _listed(
        self, bracket: Node, *, may_group: bool = False
    ) -> tuple[tuple[Node, ...], tuple[Node, ...]]:
        """The entries up to the closing bracket, and those after ``by=``."""
        parts: list[Node] = []
        groups: tuple[Node, ...] = ()
        with self._deeper(bracket):
            while not groups and (not parts or self._take(",")):
                if may_group and parts and [t.text for t in self._waiting[-2:]] == ["==", "by"]:
                    del self._waiting[-2:]
                    inner = self._take("(")
                    groups = self._listed(inner)[0] if inner else (self._value(),)
                else:
                    parts.append(self._either())
        self._close(bracket)
        return tuple(parts), groups

    def _close(self, bracket: Node) -> None:
        if self._take(")"):
            return
        if self._waiting[-1].kind == "end":
            raise fault(self._formula, bracket.at, "a bracket is not closed", "add a )")
        raise self._unexpected(self._waiting[-1])
