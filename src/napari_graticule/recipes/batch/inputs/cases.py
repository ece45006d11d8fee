"""From all that a user says about the inputs to the runs of the recipe."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from napari_graticule.formats.format_table import is_zarr, stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.recipes.batch.inputs.file_sets import images_among
from napari_graticule.recipes.batch.inputs.files import Classes, Found, classes_wanted, find
from napari_graticule.recipes.batch.inputs.grouping import (
    channels_among,
    grouped,
    hint_at_planes,
    same_key,
)
from napari_graticule.recipes.batch.inputs.name_patterns import NamePattern
from napari_graticule.recipes.batch.inputs.pairs import Case, Inputs, paired, patterns_by_input
from napari_graticule.recipes.batch.inputs.sources import absolute
from napari_graticule.recipes.pipeline import Pipeline

_ALL = "*"


def cases_of(
    recipe: Pipeline,
    inputs: Inputs,
    folder: Path,
    maker_of: Callable[[Path], Path | None],
    *,
    names: str | None,
    channels: Mapping[str, str | int],
    besides: Path | None,
) -> tuple[list[Case], list[str]]:
    """The images that the patterns stand for, each with its partners; and any warnings.

    ``besides`` is a file that is no input, although it may lie among them.
    """
    if not isinstance(channels, Mapping):
        raise GraticuleError("The channels must be given by input, as in {'nuclei': 'DAPI'}.")
    pattern = None if names is None else NamePattern(names)
    dealt = {name: str(channel).strip() for name, channel in channels.items()}
    has_channels = pattern is not None and "c" in pattern.axes
    every = patterns_by_input(inputs, recipe.inputs, [*dealt, *recipe.inputs * has_channels])
    first, real = recipe.inputs[0], Path(os.path.realpath(folder))
    listed: dict[object, list[Found]] = {}
    found: dict[str, list[Found]] = {}
    common = {}
    for name, patterns in every.items():
        wanted = classes_wanted(recipe, name)
        if (key := (*patterns, wanted)) not in listed:
            listed[key] = _images(find(patterns, wanted, maker_of, real), wanted, real, besides)
        files = listed[key]
        is_shared = sum(others == patterns for others in every.values()) > 1
        is_named = len(patterns) == 1 and files[0].path == Path(patterns[0]).expanduser()
        is_common = name != first and is_named and len(files) == 1 and not is_shared
        fits = pattern is not None and any(pattern.read(file.source.path) for file in files)
        if pattern and not fits and name == first:
            raise GraticuleError(
                f"No name fits the pattern {names!r}, such as {files[0].source.path.name!r}; "
                "write * for the parts that do not matter."
            )
        channel = None if dealt.get(name) == _ALL else dealt.get(name)
        if pattern and fits and not is_common:
            if has_channels and name not in dealt and len(every) > 1:
                channel = _own_channel(name, channels_among(files, pattern), is_shared=is_shared)
            files, channel = grouped(files, pattern, channel), None if has_channels else channel
        files = _distinct([replace(f, source=replace(f.source, channel=channel)) for f in files])
        if is_common:
            common[name] = files[0].source
        else:
            found[name] = files
    hint = None if pattern else hint_at_planes(found[first])
    return paired(found, common), [hint] if hint else []


def _images(files: list[Found], wanted: Classes, output: Path, besides: Path | None) -> list[Found]:
    if any(output.is_relative_to(os.path.realpath(f.path)) and is_zarr(f.path) for f in files):
        raise GraticuleError(f"{output} lies within an input; choose another output folder.")
    files = [file for file in files if absolute(file.path) != besides] or files
    return images_among(files) if {Image, Labels} & set(wanted) else files


def _own_channel(name: str, channels: Sequence[str], *, is_shared: bool) -> str | None:
    """For an input that was dealt none: that of its name, or the only one, or else all."""
    alike = [channel for channel in channels if same_key(channel) == same_key(name)]
    if alike or (len(channels) == 1 and not is_shared):
        return (alike or channels)[0]
    if is_shared:
        raise GraticuleError(
            f"The input {name} has no channel; choose one of {', '.join(channels[:12])}, "
            f"as in --channel {name}={channels[0]}, or {_ALL} for all."
        )
    return None


def _distinct(files: Sequence[Found]) -> list[Found]:
    """Number the made-up names that another image has, as a record knows images by them."""
    taken = {absolute(file.path) for file in files if file.path == file.source.path}
    distinct = []
    for file in files:
        if file.path != file.source.path:
            start = stem(file.path)
            ending = file.path.name[len(start) :]
            numbered = (file.path.with_name(f"{start}-{n}{ending}") for n in itertools.count(2))
            options = itertools.chain([file.path], numbered)
            file = replace(file, path=next(p for p in options if absolute(p) not in taken))
            taken.add(absolute(file.path))
        distinct.append(file)
    return distinct
