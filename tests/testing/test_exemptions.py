import pytest

import napari_graticule as gr
from napari_graticule.testing import _exemptions

pytestmark = pytest.mark.usefixtures("fake_plugin")


@pytest.fixture
def never_holds(monkeypatch):
    monkeypatch.setattr(_exemptions, "EXEMPTIBLE", set())

    @_exemptions.exemptible
    def never_holds(operation):
        raise AssertionError("it ran")

    return never_holds


def declaring(**exempt):
    @gr.operation(example=gr.Example(exempt=exempt))
    def doubled(image: gr.Real) -> gr.Real:
        return 2 * image

    return doubled


def test_only_a_declared_exemption_passes_over_a_check(never_holds):
    with pytest.raises(AssertionError, match="it ran"):
        never_holds(declaring())
    excused = declaring(never_holds="Its definition says so.")
    never_holds(excused)
    _exemptions.explains_its_exemptions(excused)


@pytest.mark.parametrize(
    ("exempt", "words"),
    [({"never_holds": ""}, "no reason"), ({"is_documented": "I would rather not."}, "not among")],
)
def test_an_exemption_needs_a_reason_and_a_check_that_allows_it(never_holds, exempt, words):
    with pytest.raises(AssertionError, match=words):
        _exemptions.explains_its_exemptions(declaring(**exempt))
