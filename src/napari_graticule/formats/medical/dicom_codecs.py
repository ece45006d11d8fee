"""Lends imagecodecs to pydicom, for the compressions that Pillow lacks."""

from functools import cache
from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels import get_decoder

_LOSSLESS_JPEG = (uid.JPEGLossless, uid.JPEGLosslessSV1)
_CODECS = {
    **dict.fromkeys((*_LOSSLESS_JPEG, uid.JPEGExtended12Bit), "jpeg8"),
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls"),
    **dict.fromkeys((uid.JPEG2000, uid.JPEG2000Lossless), "jpeg2k"),
    **dict.fromkeys((uid.HTJ2K, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL), "jpeg2k"),
}


@cache
def plugin_for(syntax: str) -> str:
    """The name of the pydicom plugin to use; empty to leave the choice to pydicom."""
    if not is_available(syntax):
        return ""
    decoder = get_decoder(syntax)
    if "graticule" not in decoder.available_plugins:
        decoder.add_plugin("graticule", (__name__, "decode_frame"))
    return "graticule"


def is_available(syntax: str) -> bool:
    """Part of pydicom's interface for plugins."""
    return syntax in _CODECS


def decode_frame(encoded: bytes, runner: Any) -> bytearray:
    """Part of pydicom's interface for plugins."""
    codec = _CODECS[runner.transfer_syntax]
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
        if runner.transfer_syntax in _LOSSLESS_JPEG:
            codec = "jpegsof3"  # libjpeg would guess at a colour space
        elif codec == "jpeg8":
            runner.set_option("photometric_interpretation", "RGB")
    values = getattr(imagecodecs, f"{codec}_decode")(encoded)
    if codec == "jpegls" and values.shape == (3, runner.rows, runner.columns):
        values = values.transpose(1, 2, 0)
    return bytearray(values.astype(f"<{values.dtype.kind}{runner.bits_allocated // 8}").tobytes())
