"""The checks that an operation's definition may rule out, and how an example says so."""

import functools
from collections.abc import Callable

from napari_graticule.engine.operation import Operation, declaration_of

Check = Callable[[Operation], None]

#: The names that ``Example.exempt`` may hold. The other checks bind every operation.
EXEMPTIBLE: set[str] = set()


def exemptible(check: Check) -> Check:
    """The check, passing over an operation whose example names it in ``exempt``."""
    EXEMPTIBLE.add(check.__name__)

    @functools.wraps(check)
    def unless_exempt(operation: Operation) -> None:
        if check.__name__ not in declaration_of(operation).example.exempt:
            check(operation)

    return unless_exempt


def explains_its_exemptions(operation: Operation) -> None:
    """Each exemption names a check that allows one, and gives a reason."""
    exempt = declaration_of(operation).example.exempt
    for name in exempt:
        assert name in EXEMPTIBLE, f"{name!r} is not among {', '.join(sorted(EXEMPTIBLE))}"
        reason = exempt[name]
        assert isinstance(reason, str) and len(reason.split()) > 2, f"{name} has no reason"


CHECKS = (explains_its_exemptions,)
