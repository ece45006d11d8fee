"""Products and ratios of units, such as "um^2/s"."""

from __future__ import annotations

import re
from dataclasses import dataclass

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.units import canonical_unit, conversion, unit_symbol

_FACTOR = re.compile(r"([*/]?)\s*(1|%|°|[^\W\d]+)(?:\^(-?\d+(?:\.\d+)?))?\s*")
_AMOUNT = re.compile(r"[fpnumk]?(?:g|l|mol)")
_ANGLES = {"°": "degree", "deg": "degree", "degrees": "degree", "rad": "radian"}


@dataclass(frozen=True)
class Unit:
    """The unit of a table's column, which can be multiplied, divided and raised to a power.

    ``str(Unit.of("um") / Unit.of("s"))`` is "um/s". No unit at all is false, and its text empty.
    """

    _powers: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, text: str | None) -> Unit:
        """The unit that ``Table.units`` spells so. One that is unknown equals only itself."""
        plain = (text or "").strip().replace("²", "^2").replace("³", "^3").replace("**", "^")
        factors = list(_FACTOR.finditer(plain))
        if "".join(factor[0] for factor in factors) != plain:
            return cls(((plain, 1.0),))
        unit = cls()
        for sign, word, power in (factor.groups("1") for factor in factors):
            if word != "1":
                unit *= cls(((_spelled(word), -float(power) if sign == "/" else float(power)),))
        return unit

    @property
    def symbol(self) -> str:
        """As people write it, such as "µm²/s"."""
        return unit_symbol(str(self))

    def factor_to(self, other: Unit) -> float | None:
        """How many of the other make one of this, or None if they measure different things."""
        factor = 1.0
        left: dict[str, float] = {}
        for word, power in (self / other)._powers:
            alike = ((known, step) for known in left if (step := _step(word, known)))
            known, step = next(alike, (word, 1.0))
            left[known] = left.get(known, 0) + power
            factor *= step**power
        return None if any(abs(power) > 1e-9 for power in left.values()) else factor

    def matched_to(self, other: Unit) -> Unit:
        """This unit in the other's words where it has some of the kind: nm/s to µm gives µm/s."""
        matched = Unit()
        for word, power in self._powers:
            alike = (known for known, _ in other._powers if _step(word, known))
            matched *= Unit(((next(alike, word), power),))
        return matched

    def __mul__(self, other: Unit) -> Unit:
        powers = dict(self._powers)
        for word, power in other._powers:
            powers[word] = powers.get(word, 0) + power
        return Unit(tuple(sorted((w, p) for w, p in powers.items() if abs(p) > 1e-9)))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, exponent: float) -> Unit:
        return Unit() * Unit(tuple((word, power * exponent) for word, power in self._powers))

    def __bool__(self) -> bool:
        return bool(self._powers)

    def __str__(self) -> str:
        def written(word: str, power: float) -> str:
            return word if f"{power:g}" == "1" else f"{word}^{power:g}"

        above = "*".join(written(word, power) for word, power in self._powers if power > 0)
        below = [written(word, -power) for word, power in self._powers if power < 0]
        return "/".join([above or "1", *below]) if below else above


def _spelled(word: str) -> str:
    word = _ANGLES.get(word, word).replace("µ", "u").replace("μ", "u")
    # Case tells mM from mm, which the spelling of lengths does not heed.
    if word in ("degree", "radian") or not (word.islower() or word == "Å"):
        return word
    if _AMOUNT.fullmatch(word):  # pint would spell ng/ml out
        return word
    try:
        return canonical_unit(word)
    except GraticuleError:
        return word


def _step(source: str, target: str) -> float | None:
    try:
        return conversion(source, target)
    except GraticuleError:
        return None
