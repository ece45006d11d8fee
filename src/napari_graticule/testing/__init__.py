"""The conformance suite: the rules that every operation obeys, as checks for any test runner.

::

    @pytest.mark.parametrize("check", CHECKS)
    def test_conforms(check):
        check(my_operation)
"""

from napari_graticule.testing import _axes, _basics, _values, _within

CHECKS = (*_basics.CHECKS, *_values.CHECKS, *_axes.CHECKS, *_within.CHECKS)

__all__ = ["CHECKS"]
