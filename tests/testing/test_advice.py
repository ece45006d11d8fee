import pytest

import napari_graticule as gr
from napari_graticule.testing import CHECKS, operations_of

pytestmark = pytest.mark.usefixtures("fake_plugin")
CHECK = {check.__name__: check for check in CHECKS}


def brighten(image: gr.Grey) -> gr.Grey:
    return image + image


def per_row(image: gr.Real) -> gr.Real:
    rows, _ = image.shape
    return image / rows


def centred(image: gr.Real) -> gr.Real:
    return image - image.mean()


@pytest.mark.parametrize(
    ("function", "flawed", "check", "words", "mended"),
    [
        (
            brighten,
            {},
            "keeps_the_meaning_of_values",
            ["Found: uint8 differs", "gr.Real", 'depends_on=["dtype"]'],
            {"example": gr.Example(depends_on=["dtype"])},
        ),
        (
            per_row,
            {},
            "works_in_3d",
            ["Found: ValueError", "Given: image: zyx (4, ", "dimensions=(2,)"],
            {"dimensions": (2,)},
        ),
        (centred, {"reach": 0}, "gives_the_same_on_dask", ["drop reach="], {}),
    ],
)
def test_a_failure_says_what_is_wrong_and_its_advice_works(function, flawed, check, words, mended):
    with pytest.raises(AssertionError, match=f"{function.__name__} fails {check}") as failure:
        CHECK[check](gr.operation(**flawed)(function))
    assert [word for word in words if word not in str(failure.value)] == []
    CHECK[check](gr.operation(**mended)(function))


def test_nothing_passes_for_want_of_anything_to_check(fake_plugin):
    fake_plugin("flawed", a="import absent_library")
    with pytest.raises(gr.GraticuleError, match="absent_library"):
        operations_of("flawed")
    with pytest.raises(gr.GraticuleError, match="pip install -e"):
        operations_of("absent")
    with pytest.raises(gr.GraticuleError, match=r"@gr\.operation\(\) above it"):
        CHECKS[0](centred)
