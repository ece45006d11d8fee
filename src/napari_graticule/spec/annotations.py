"""The annotations with which a function declares its inputs, parameters and results."""

from typing import Annotated, Any, Literal

from numpy.typing import NDArray

from napari_graticule.spec.kinds import (
    ArrayKind,
    ConnectivityKind,
    CurveKind,
    FootprintKind,
    LengthKind,
    LevelKind,
    MarginKind,
    MatrixKind,
    SizeKind,
)
from napari_graticule.spec.markers import Handle, When
from napari_graticule.spec.roles import Role

#: Intensities in their stored type.
Grey = Annotated[NDArray[Any], Role.GREY]
#: Intensities as float32 (float64 if they were), so that arithmetic cannot wrap around.
Real = Annotated[NDArray[Any], Role.REAL]
#: RGB intensities, with the three samples last.
Color = Annotated[NDArray[Any], Role.COLOR]
#: True on the foreground. As a result, it becomes labels of 0 and 1.
Mask = Annotated[NDArray[Any], Role.MASK]
#: Object ids as they are stored.
LabelMap = Annotated[NDArray[Any], Role.LABEL_MAP]
#: Object ids. The blobs of a mask are numbered first, and as a result they are a mask again.
Objects = Annotated[NDArray[Any], Role.OBJECTS]
#: Object ids, from labels, the blobs of a mask, points or shapes.
Markers = Annotated[NDArray[Any], Role.MARKERS]
#: A result that numbers its objects from 1. Slices that were worked apart get ids of their own.
NewLabels = Annotated[NDArray[Any], Role.NEW_LABELS]

#: Given as pixels, pixels per axis or "2 um"; received as an array of pixels per axis.
Length = Annotated[Any, LengthKind()]
#: Given as a number of pixels, "10 um^2" or "5 um^3"; received as a number of pixels.
Size = Annotated[Any, SizeKind()]
#: A value on the image's own scale of intensity.
Level = Annotated[float, LevelKind()]
#: "disk", "square", "diamond", or an array of 0 and 1.
Footprint = Annotated[Any, FootprintKind()]
#: A footprint, or "line".
StructuringElement = Annotated[Any, FootprintKind(("disk", "square", "diamond", "line"))]
#: A list of numbers; received as an array.
Numbers = Annotated[Any, ArrayKind()]
#: Rows of numbers, or planes of rows, such as a kernel; received as an array.
Matrix = Annotated[Any, MatrixKind()]
#: Pairs of (input, output) values; received as an array (n, 2), sorted by input.
Curve = Annotated[Any, CurveKind()]
#: Given as "full", "faces" or "edges" (or 4, 8, 6, 18, 26); received as 1, 2 or 3, as scipy has it.
Connectivity = Annotated[Any, ConnectivityKind()]
#: What lies beyond the image. Name the parameter ``border``, so that tiles wrap around with it.
Border = Literal["reflect", "nearest", "constant", "wrap", "linear"]
#: The value beyond a constant border.
BorderValue = Annotated[Level, When(border="constant"), Handle(None)]
#: The same, or NaN, for a margin that shows in the result.
MarginValue = Annotated[float, MarginKind(), When(border="constant"), Handle(None)]
