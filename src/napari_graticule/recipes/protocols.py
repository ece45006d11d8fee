"""How the built-in recipes are offered: what each is for, and what it asks for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Question:
    """Which layer one of a recipe's inputs is."""

    title: str
    help: str
    likely_names: str = ""
    """A regular expression that the name of such a layer often matches."""


@dataclass(frozen=True)
class Protocol:
    """A whole job. Its steps are in the file of its name, in ``built_in``."""

    category: ClassVar[str] = "Protocols"
    name: str
    title: str
    summary: str
    keywords: tuple[str, ...]
    questions: Mapping[str, Question]


_NUCLEI = Question("Nuclei", "A stain of all nuclei.", r"dapi|hoe|nucl|dna|h2b|draq|\b405")

PROTOCOLS = {
    protocol.name: protocol
    for protocol in (
        Protocol(
            "count-objects",
            "Count and measure objects",
            "Find the objects in an image, and measure the size, shape and brightness of each.",
            ("cell counting",),
            {"image": Question("Image", "Nuclei, cells, bacteria or grains.")},
        ),
        Protocol(
            "foci-per-nucleus",
            "Foci per nucleus",
            "Count the bright spots in each nucleus, and measure their size and intensity.",
            ("foci", "DNA damage", "gamma-H2AX", "53BP1", "speckle counting", "FISH"),
            {
                "nuclei": _NUCLEI,
                "foci": Question("Foci", "The channel with the spots.", "foci|h2ax"),
            },
        ),
        Protocol(
            "nucleus-cytoplasm-ratio",
            "Nucleus-to-cytoplasm ratio",
            "Divide the signal in each nucleus by that in a ring around it, and take the median.",
            ("translocation", "N/C ratio", "nuclear import", "NF-kB", "YAP"),
            {"nuclei": _NUCLEI, "signal": Question("Signal", "The protein that moves.", "signal")},
        ),
        Protocol(
            "cells-from-nuclei",
            "Cells from nuclei",
            "Grow cells from their nuclei; measure cell, nucleus and cytoplasm in every channel.",
            ("whole cell", "compartments", "cell profiling"),
            {
                "nuclei": _NUCLEI,
                "cells": Question(
                    "Cells", "A stain of the cell bodies or membranes.", "actin|phall|membr|cyto"
                ),
                "image": Question("Measure in", "All channels of this layer's file are measured."),
            },
        ),
        Protocol(
            "percent-positive",
            "Percent positive",
            "Call each nucleus positive or negative by a marker channel, and give the share.",
            ("positive cells", "EdU", "Ki-67", "mitotic index", "transfection efficiency"),
            {
                "nuclei": _NUCLEI,
                "marker": Question("Marker", "Bright in the positive nuclei.", "marker|edu|ki-?67"),
            },
        ),
        Protocol(
            "percent-positive-dab",
            "Percent positive in DAB",
            "Call each nucleus of a section positive or negative by its DAB, and give the share.",
            ("immunohistochemistry", "IHC", "Ki-67", "positive cell detection"),
            {"image": Question("Section", "A colour picture of haematoxylin and DAB.")},
        ),
        Protocol(
            "wound-closure",
            "Wound closure",
            "Measure the open area of a scratch over time, as a share of that in the first frame.",
            ("wound", "scratch assay", "wound healing", "migration"),
            {"series": Question("Time series", "Phase contrast or bright field, in one layer.")},
        ),
        Protocol(
            "track-nuclei",
            "Track nuclei",
            "Follow each nucleus through a film, find the divisions, and measure the speeds.",
            ("nuclear tracking", "cell migration", "lineage", "time-lapse", "H2B"),
            {
                "series": Question(
                    "Time series", "Fluorescent nuclei, in one layer.", _NUCLEI.likely_names
                )
            },
        ),
        Protocol(
            "frap",
            "FRAP",
            "Get the half-time and mobile fraction from three shapes, drawn in this order: "
            "bleached, reference, background.",
            ("photobleaching", "fluorescence recovery"),
            {
                "series": Question("Time series", "With at least one frame before the bleach."),
                "regions": Question("Regions", "The bleached spot, a reference, the background."),
            },
        ),
    )
}
