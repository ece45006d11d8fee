"""Turns whatever ends a check into a failure that says what is wrong and how to mend it."""

import functools
import inspect

from napari_graticule.engine.operation import Operation
from napari_graticule.model.errors import GraticuleError
from napari_graticule.testing._exemptions import EXEMPTIBLE, Check


def _declaring(what: str) -> str:
    return f"@gr.operation(example=gr.Example({what}))"


_REFUSE = 'raise gr.GraticuleError("cause; remedy.")'
_REACH = (
    "Let reach= cover every pixel that is read, as in 'reach=lambda radius: 2 * radius' for two "
    "passes. If the result depends on the whole frame, as with image.max(), take a gr.Histogram "
    "parameter or drop reach=."
)
_WITHOUT_OUTLIERS = (
    "Take the range, the mean and the like from histogram.without_outliers() of a gr.Histogram "
    "parameter, and not from image.max() or image.std()."
)
_REMEDIES = {
    "is_documented": "Begin the docstring with a summary. Then add the lines 'Parameters' and "
    "'----------', and each parameter's name with its help indented below it.",
    "explains_its_exemptions": "Write a sentence for each: "
    + _declaring('exempt={"name_of_the_check": "Why the definition rules it out."}')
    + ".",
    "shows_something_on_its_example": "Choose a sample and parameters that suit it: "
    + _declaring('inputs={"image": "nuclei"}, params={...}')
    + ".",
    "has_no_doubt_about_its_example": "Call gr.doubt only where the result may be wrong, and "
    "gr.note for the rest; or choose an example that suits it.",
    "leaves_its_input_alone": "Work on image.copy(), keep nothing between calls, and draw random "
    "numbers from np.random.default_rng(seed) with a parameter 'seed: int = 0'.",
    "gives_plain_for_plain": "Return what the result's annotation declares: an array for Grey, "
    "Real or Mask, and an instance for a class such as gr.Table.",
    "replays_from_a_recipe": "Let the result follow from the inputs and parameters alone; random "
    "numbers need a parameter 'seed: int = 0'.",
    "gives_the_same_on_dask": _REACH,
    "previews_a_region": _REACH,
    "keeps_the_meaning_of_values": "Integers wrap around: annotate the input and the result as "
    "gr.Real instead of gr.Grey, and add dtype='same' to get the input's type back. If the type "
    "rightly matters, declare " + _declaring('depends_on=["dtype"]') + "; if it turns some values "
    'down, refuses=["float"] or ["negative"].',
    "takes_any_storage": "Hand np.ascontiguousarray(image) to code that needs plain memory.",
    "survives_degenerate_input": "Allow for an image that is constant or a pixel wide: return the "
    f"natural answer, or {_REFUSE}.",
    "ignores_nan": "Take statistics over image[np.isfinite(image)] or with np.nanmean and its kin, "
    f"and allow for there being no finite value; or {_REFUSE}.",
    "works_on_frames_apart": "Keep nothing between calls. If the frame's place rightly matters, "
    "declare " + _declaring('depends_on=["position"]') + "; if it turns such input down, "
    'refuses=["time"] or ["channels"].',
    "works_in_3d": "Allow for an array and lengths with three axes, or declare "
    "@gr.operation(dimensions=(2,)) to run on each slice. If it turns volumes down, declare "
    + _declaring('refuses=["3d"]')
    + ".",
    "treats_colour_by_the_rule": "Annotate the input as gr.Color to get RGB, or declare "
    "@gr.operation(color='luminance'). If it turns colour down, declare "
    + _declaring('refuses=["rgb"]')
    + ".",
    "carries_calibration": "Annotate lengths as gr.Length, take the spacing and units from a "
    "gr.Grid parameter, and give a whole Image its calibration=. If the pixel size rightly "
    "changes the result, declare " + _declaring('depends_on=["calibration"]') + ".",
    "treats_ids_as_names": "Only ask whether ids are equal, and settle ties by position. A "
    "minimum, maximum or difference of ids, or painting objects over each other in the order of "
    "their ids, depends on the numbering.",
    "withstands_a_hot_pixel": _WITHOUT_OUTLIERS + " Running sums and Fourier transforms carry one "
    "value far; gr.kernels.local_sum and gr.kernels.correlate do not.",
    "withstands_a_blank_margin": _WITHOUT_OUTLIERS,
    "withstands_a_change_of_gain": "Annotate a value on the image's scale as gr.Level, and let its "
    "default be None and follow from the image; compare with no constant such as 255 or 1e-6.",
    "measures_alike_in_unequal_voxels": "Give a gr.Length a default such as '2 px isotropic', and "
    "take distances and slopes with the spacing of a gr.Grid parameter.",
    "keeps_within_a_region": "A function with reach= must use only the pixels within it; take "
    "statistics of the frame from a gr.Histogram parameter. To deal with the region yourself, add "
    "a parameter 'within: gr.Mask | None = None'.",
}


def advising(check: Check) -> Check:
    """The check, failing only with an AssertionError that holds the rule and the remedy."""
    rule, remedy = inspect.getdoc(check), _REMEDIES[check.__name__]
    if check.__name__ in EXEMPTIBLE:
        exempt = _declaring(f'exempt={{"{check.__name__}": "The reason."}}')
        remedy += f" If its definition rules this out, declare {exempt}."

    @functools.wraps(check)
    def advised(operation: Operation) -> None:
        __tracebackhide__ = True  # pytest then shows the author's own line
        if not isinstance(operation, Operation):
            raise GraticuleError(
                f"{operation!r:.80} is no operation; give a function with @gr.operation() above it."
            )
        try:
            check(operation)
        except Exception as error:
            found = str(error).strip() or "a result is not as it should be"
            is_ours = isinstance(error, AssertionError)
            lines = [
                f"{operation.name} fails {check.__name__}.",
                f"Rule: {rule}",
                f"Found: {found if is_ours else f'{type(error).__name__}: {found}'}",
                *getattr(error, "__notes__", ()),
                f"To mend: {remedy}",
            ]
            # Only a crash has a traceback that leads into the author's code.
            raise AssertionError("\n".join(lines)) from (None if is_ours else error)

    return advised
