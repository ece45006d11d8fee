import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.formats.samples import sample


@pytest.mark.parametrize(("name", "count"), [("nuclei", 48), ("nuclei_3d", 14), ("coins", 24)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_objects_of_the_samples_are_found_in_either_polarity(name, count, sign):
    image = sample(name)
    picture = gr.Image(sign * image.data.astype(float), calibration=image.calibration)
    result = gr.ops.segment_objects(picture)
    assert abs(int(result.data.max()) - count) <= 1
    assert result.notes[0].values["dark"] == (sign < 0)


def test_a_constant_image_has_no_objects():
    assert not gr.ops.segment_objects(np.full((20, 20), 9)).any()
