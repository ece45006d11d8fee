"""The conformance suite: the rules that every operation obeys, as checks for any test runner.

::

    @pytest.mark.parametrize("check", CHECKS)
    @pytest.mark.parametrize("operation", operations_of("my_package"))
    def test_conforms(operation, check):
        check(operation)
"""

from napari_graticule.engine import operation as _operation
from napari_graticule.engine import registry as _registry
from napari_graticule.model import errors as _errors
from napari_graticule.testing import (
    _advice,
    _axes,
    _basics,
    _exemptions,
    _ids,
    _robustness,
    _values,
    _voxels,
    _within,
)

_GROUPS = (
    _basics,
    _values,
    _axes,
    _within,
    _robustness,
    _voxels,
    _exemptions,
    _ids,
)
CHECKS = tuple(_advice.advising(check) for group in _GROUPS for check in group.CHECKS)

__all__ = ["CHECKS", "operations_of"]


def operations_of(package: str) -> list[_operation.Operation]:
    """A plugin's operations. It is an error if it has none, or if a part of it did not load."""
    package = _registry.package_of(package.replace("-", "_"))
    _registry.registry._refuse_faulty(package)
    if found := _registry.registry._of(package):
        return found
    raise _errors.GraticuleError(
        f"{package} has no operations; give it an entry point in {_registry.ENTRY_POINT_GROUP}, "
        "and run 'pip install -e' on it."
    )
