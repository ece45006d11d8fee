import numpy as np
import pytest

import napari_graticule as gr
from benchmarks.documents import FLAWS, f1, real_pages, simulated_page


def test_real_pages(real_data):
    pages = list(real_pages(real_data / "documents"))
    assert min(f1(gr.ops.binarize_document(page), truth) for _, page, truth in pages) > 0.9


@pytest.mark.parametrize("flaw", FLAWS)
def test_flawed_pages(flaw):
    page, truth = simulated_page(flaw, seed=5)
    assert f1(gr.ops.binarize_document(page), truth) > 0.92


@pytest.mark.parametrize(("scale", "least"), [(0.5, 0.85), (2, 0.92)])
def test_other_resolutions(scale, least):
    page, truth = simulated_page("shadowed", scale, seed=5)
    assert f1(gr.ops.binarize_document(page), truth) > least


def test_blank_pages_have_no_ink():
    ramp = np.tile(np.linspace(60, 220, 200), (150, 1))
    noise = np.random.default_rng(0).normal(0, 8, ramp.shape)
    for page in (simulated_page("blank", seed=5)[0], ramp, ramp.astype(np.uint8), ramp + noise):
        assert not gr.ops.binarize_document(page).any()


@pytest.mark.parametrize("width", [1, 3, 8, 25])
def test_a_page_that_is_black_and_white_already_stays_so(width):
    ink = np.zeros((200, 300), bool)
    for left in (40, 130, 220):
        ink[30:170, left : left + width] = True
    found = gr.ops.binarize_document(gr.Image(np.where(ink, 0, 255).astype(np.uint8)))
    assert (found.data != ink).sum() <= (12 if width == 25 else 0)  # the corners of broad bars


def test_light_ink_other_ranges_a_given_width_and_unknown_pixels():
    page, truth = simulated_page("clean")
    assert f1(gr.ops.binarize_document(255 - page, dark=False), truth) > 0.92
    assert f1(gr.ops.binarize_document(page / 255 - 3), truth) > 0.92
    assert f1(gr.ops.binarize_document(page, width=4), truth) > 0.92
    torn = page.astype(float)
    torn[:100, :200], truth[:100, :200] = np.nan, False
    assert f1(gr.ops.binarize_document(torn), truth) > 0.92


def test_faint_ink_on_grainy_paper():
    page, truth = simulated_page("faint", seed=5)
    grainy = page + np.random.default_rng(0).normal(0, 6, page.shape)
    assert f1(gr.ops.binarize_document(grainy), truth) > 0.85


def test_a_fainter_ink_is_kept_between_the_lines_and_can_be_left_out():
    (dark, truth), (faint, _) = (simulated_page(flaw, seed=3) for flaw in ("clean", "two inks"))
    page, rows = dark.copy(), np.s_[262:312]
    page[rows] = faint[rows]
    assert f1(gr.ops.binarize_document(page)[rows], truth[rows]) > 0.92
    assert not gr.ops.binarize_document(page, faint_ink=False)[266:300].any()
