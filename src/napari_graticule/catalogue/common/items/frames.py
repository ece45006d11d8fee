"""For operations that take a whole image and loop over its frames themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, Image, Labels, saturate


def worked_axes(image: Image, per_slice: bool) -> str:
    """The axes of one frame."""
    return "yx" if per_slice else image.calibration.spatial_axes


def require_real(dtype: np.dtype[Any], name: str = "image") -> None:
    """Refuse complex numbers, as the engine does for a function of frames."""
    if dtype.kind == "c":
        raise GraticuleError(f"the {name} holds complex numbers; take their magnitude first.")


def split_alpha(image: Image) -> tuple[Image, Any]:
    """The intensities, and the alpha samples or None."""
    require_real(image.dtype)
    if image.sizes.get("s") != 4:
        return image, None
    return Image(image.data[..., :3], calibration=image.calibration), image.data[..., 3:]


def with_alpha(data: Any, alpha: Any) -> Any:
    """The samples with alpha put back, which repeats along any new leading axis."""
    if alpha is None:
        return data
    if isinstance(data, np.ndarray):
        alpha = np.asarray(alpha)
    samples = np.broadcast_to(saturate(alpha, data.dtype), (*data.shape[:-1], 1))
    return np.concatenate([data, samples], axis=-1)


def filter_frames(
    image: Image, function: Callable[[NDArray[Any]], NDArray[Any]], axes: str
) -> NDArray[Any]:
    """A function of each frame and colour that keeps the size. Alpha is left alone."""
    colors, alpha = split_alpha(image)
    return np.asarray(with_alpha(colors.map_frames(function, axes), alpha))


def channels_of(image: Image | Labels) -> dict[str, Any]:
    """The keywords that give a result the image's channel names and colours."""
    return {key: getattr(image, key, ()) for key in ("channel_names", "channel_colors")}
