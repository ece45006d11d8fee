"""The three things that can be learned: where objects are, what pixels are, what objects are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.engine.label_kinds import is_mask
from napari_graticule.engine.layout import cropped
from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.table import Table
from napari_graticule.model.notes import as_doubt
from napari_graticule.model.provenance import Made, Origin, Run, Source
from napari_graticule.recipes.from_history import traced
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.viewer.freshness.holders import is_model
from napari_graticule.viewer.train import predictions
from napari_graticule.viewer.train.class_list import MOST_CLASSES, class_colors
from napari_graticule.viewer.train.lessons import Lesson
from napari_graticule.viewer.train.predictions import Prediction, Sight

_FEW_OBJECTS = 5
_MEASURED = {
    "features": [
        *("size", "centroid", "boundary", "major_axis", "minor_axis", "aspect_ratio", "solidity"),
        *("mean", "std", "min", "max", "median"),
    ],
    "channels": "columns",
}
_MOST_TABLES = 8


@dataclass(frozen=True)
class Subject:
    """What a model is run on."""

    image: Image
    objects: Any = None


class Task:
    """It keeps the models on the way, so that a stroke on one image does not go through all."""

    title: str
    help: str
    #: Of its layers of examples.
    role: str
    #: The operation that applies its model.
    applier: str
    #: Of its models.
    kind: str
    #: The names that its classes start with, if it has any.
    classes: tuple[str, ...] = ()
    needs_objects = False

    def __init__(self) -> None:
        #: The earlier model to which the examples are added.
        self.start: Model | None = None
        self._chain: tuple[Model | None, list[tuple[Lesson, Model]]] = None, []

    def can_learn(self, lessons: list[Lesson]) -> bool:
        """Whether there is enough for a first model."""
        return bool(lessons) if self.start else any(map(self._can_begin, lessons))

    def learn(self, lessons: list[Lesson]) -> Model:
        """What was changed last is learned last."""
        start, (begun_with, earlier) = self.start, self._chain
        earlier, chain = earlier if begun_with is start else [], list[tuple[Lesson, Model]]()
        known = [lesson for lesson, _ in earlier if lesson in lessons]
        order = [*known, *(lesson for lesson in lessons if lesson not in known)]
        if start is None:
            order.insert(0, order.pop([*map(self._can_begin, order)].index(True)))
        for at, lesson in enumerate(order):
            if [one for one, _ in earlier[: at + 1]] == order[: at + 1]:
                chain.append(earlier[at])
            else:
                chain.append((lesson, self._train(lesson, chain[-1][1] if chain else start)))
                self._chain = start, chain[:]
        return chain[-1][1]._with(name=f"{lessons[0].name} {self.title.lower()} model")

    def classes_of(self, model: Model) -> dict[int, str]:
        """The names that a model knows, by their places in the list of classes."""
        return {}

    def spans_slices(self, model: Model | None) -> bool:
        """Whether a prediction for one slice has to work out those around it anyway."""
        return False

    def apply(self, model: Model, subject: Subject) -> Item:
        """The result for all of it."""
        result: Item = registry[self.applier](subject.image, model)
        return result

    def recipe(self, subject: Subject) -> Recipe:
        """The steps that led to the subject, then the model, then a table of what it finds."""
        image = subject.image.origin
        found = _step(self.applier, image=image, model=Source("model"))
        params = {"channels": "columns"} if "c" in subject.image.axes else {}
        return _recipe(found, _step("measure", params, labels=found, image=image))

    def predict(
        self, model: Model, subject: Subject, sight: Sight, ids: Mapping[str, int]
    ) -> Prediction:
        """For what is in view. ``ids`` has each class's place in the list."""
        raise NotImplementedError

    def next_step(self, lessons: list[Lesson], names: Mapping[int, str], has_box: bool) -> str:
        """What the user should do."""
        raise NotImplementedError

    def _can_begin(self, lesson: Lesson) -> bool:
        return len(lesson.ids) > 1

    def _train(self, lesson: Lesson, earlier: Model | None) -> Any:
        raise NotImplementedError


class Objects(Task):
    """From outlines."""

    title, role, applier = "Objects", "outlines", "segment_by_model"
    kind = "segmenter"
    help = "Outline a few objects, and it finds the rest, also where they touch."

    def _can_begin(self, lesson: Lesson) -> bool:
        return bool(lesson.ids)

    def spans_slices(self, model: Model | None) -> bool:
        return model is not None and np.size(model.data.get("spacing", ())) == 3

    def _train(self, lesson: Lesson, earlier: Model | None) -> Any:
        from scipy.ndimage import find_objects

        marks = lesson.marks()
        model = registry["train_segmenter"](lesson.image, marks, lesson.complete, earlier)
        if "z" in marks.axes:
            cuts = [box[marks.axes.index("z")] for box in find_objects(marks.data) if box]
            flat = sum(cut.stop - cut.start == 1 for cut in cuts)
            if flat and self.spans_slices(model):
                text = (
                    f"{flat} of {len(cuts)} examples lie in one slice, and are taken for flat "
                    "objects; outline them in all their slices, or delete them."
                )
                model.notes += (as_doubt(text),)
        if count := _count_cut(lesson, marks):
            text = (
                f"The edge of “{marks.name}” cuts {count} of its outlines; delete those, and "
                "outline objects that lie further in."
            )
            model.notes += (as_doubt(text),)
        return model

    def predict(
        self, model: Model, subject: Subject, sight: Sight, ids: Mapping[str, int]
    ) -> Prediction:
        return predictions.of_objects(sight, model)

    def next_step(self, lessons: list[Lesson], names: Mapping[int, str], has_box: bool) -> str:
        count = sum(len(lesson.ids) for lesson in lessons)
        if count < _FEW_OBJECTS and self.start is None:
            more = f"{_FEW_OBJECTS - count} more" if count else "a few objects"
            return f"Outline {more} that lie side by side, with Brush, Wand, Live wire or Accept."
        if self.start is None and all(lesson.complete is None for lesson in lessons):
            return "Press All outlined, and drag a box in which you have left no object out."
        where = "where it is wrong" + ", or in the pink box" * has_box
        return f"Outline more {where}. When it looks right, press Apply or Batch."


class Pixels(Task):
    """From scribbles."""

    title, role, applier = "Regions", "scribbles", "classify_pixels"
    kind = "pixel classifier"
    help = "Paint a few strokes on each kind of region, and it gives every pixel a class."
    classes = ("foreground", "background")

    def classes_of(self, model: Model) -> dict[int, str]:
        names = _texts(model, "classes")
        ids = np.ravel(model.data.get("ids", ())).tolist()
        if len(ids) != len(names) or not set(ids) <= set(range(1, MOST_CLASSES + 1)):
            return {at: name for at, name in enumerate(names, 1) if name}
        return {int(n): name or f"class {n}" for n, name in zip(ids, names, strict=True)}

    def _train(self, lesson: Lesson, earlier: Model | None) -> Any:
        return registry["train_pixel_classifier"](lesson.image, lesson.marks(), earlier)

    def apply(self, model: Model, subject: Subject) -> Item:
        result = super().apply(model, subject)
        return result._with(display={**result.display, "colormap": class_colors(), "opacity": 0.35})

    def predict(
        self, model: Model, subject: Subject, sight: Sight, ids: Mapping[str, int]
    ) -> Prediction:
        return predictions.of_pixels(sight, model, ids)

    def next_step(self, lessons: list[Lesson], names: Mapping[int, str], has_box: bool) -> str:
        painted = {label for lesson in lessons for label in lesson.ids}
        if not (self.start or self.can_learn(lessons)):
            name = next((name for label, name in names.items() if label not in painted), None)
            if name is None or len(painted) > 1:
                return "Paint two classes close together, on the same image."
            return f"Press Paint beside “{name}”, and draw a stroke or two on that."
        where = "where it is wrong" + ", or in the pink box" * has_box
        return f"Paint {where}. When it looks right, press Apply or Batch."


class ObjectClasses(Task):
    """From dabs on objects, and from the classes that those have."""

    title, role, applier = "Object classes", "marks", "classify_objects"
    kind = "object classifier"
    help = "Mark a few found objects of each class, and it sorts the rest by shape and brightness."
    classes = ("positive", "negative")
    needs_objects = True

    def __init__(self) -> None:
        super().__init__()
        self._measured: dict[Any, tuple[Labels, Table]] = {}

    def _can_begin(self, lesson: Lesson) -> bool:
        return len(lesson.class_names) > 1

    def classes_of(self, model: Model) -> dict[int, str]:
        return dict(enumerate(_texts(model, "names"), 1))

    def _measure(self, subject: Subject) -> tuple[Labels, Table]:
        """The objects, each with an id, and their table."""
        objects = subject.objects
        key = (subject.image, objects.origin, objects.calibration)
        if (known := self._measured.get(key)) is None:
            objects = registry["label"](objects) if is_mask(objects) else objects
            known = objects, registry["measure"](objects, subject.image, **_MEASURED)
            self._measured = dict([*self._measured.items(), (key, known)][-_MOST_TABLES:])
        return known

    def _train(self, lesson: Lesson, earlier: Model | None) -> Any:
        import pandas as pd

        objects, table = self._measure(Subject(lesson.image, lesson.objects))
        marks, rows = lesson.marks(), table.data.copy()
        if any(objects.sizes.get(a, n) != n for a, n in lesson.image.sizes.items() if a in "tzyx"):
            raise GraticuleError("The objects cover only a part of the image; crop that to them.")
        under = np.broadcast_to(np.asarray(cropped(objects, lesson.region).data), marks.shape)
        places = np.nonzero((marks.data > 0) & (under > 0))
        dabs = pd.DataFrame({"label": under[places], "mark": marks.data[places]})
        if "t" in rows:
            dabs.insert(0, "t", places[marks.axes.index("t")] + lesson.region["t"].start)
        keys = [*dabs.columns[:-1]]
        commonest = dabs.value_counts().reset_index().drop_duplicates(keys)
        features: Any = marks.features
        names = features.set_index("label")["class"]
        marked = rows[keys].merge(commonest, how="left", on=keys)["mark"].map(names).astype(object)
        rows["class"] = marked.where(marked.notna(), rows.get("class"))
        name = f"{objects.name} marked"  # no step can repeat the marking
        marked_table = table._with(data=rows, name=name, origin=Source(name))
        return registry["train_object_classifier"](marked_table, earlier)

    def apply(self, model: Model, subject: Subject) -> Item:
        result: Item = registry[self.applier](self._measure(subject)[1], model)
        return result

    def recipe(self, subject: Subject) -> Recipe:
        objects = subject.objects.origin
        objects = _step("label", mask=objects) if is_mask(subject.objects) else objects
        table = _step("measure", _MEASURED, labels=objects, image=subject.image.origin)
        found = [objects] if isinstance(objects, Made) else []
        return _recipe(*found, _step(self.applier, table=table, model=Source("model")))

    def predict(
        self, model: Model, subject: Subject, sight: Sight, ids: Mapping[str, int]
    ) -> Prediction:
        objects, table = self._measure(subject)[0], self.apply(model, subject)
        return predictions.of_object_classes(sight, objects, table, ids)

    def next_step(self, lessons: list[Lesson], names: Mapping[int, str], has_box: bool) -> str:
        if not (self.start or self.can_learn(lessons)):
            given = {name for lesson in lessons for name in lesson.class_names}
            name = next((name for name in names.values() if name not in given), None)
            if name is None or len(given) > 1:
                return "Mark objects of two classes on the same image."
            return f"Press Paint beside “{name}”, and click on a few such objects."
        which = "those that are wrong" + ", or the one in the pink box" * has_box
        return f"Mark {which}. When it looks right, press Apply or Batch."


TASKS: tuple[type[Task], ...] = (Objects, Pixels, ObjectClasses)


def _texts(model: Model, key: str) -> list[str]:
    """A file may hold anything. The operations say what is wrong with it."""
    texts = model.settings.get(key)
    return [*map(str, texts[:MOST_CLASSES])] if isinstance(texts, list) else []


def _count_cut(lesson: Lesson, marks: Labels) -> int:
    """The outlines that end where their layer does, although the image goes on."""
    ids = set()
    for axis in "yx":
        span = lesson.region[axis]
        for end in [0] * (span.start > 0) + [-1] * (span.stop < lesson.image.sizes[axis]):
            ids |= set(marks.data.take(end, marks.axes.index(axis)).ravel().tolist())
    return len(ids - {0})


def _step(name: str, params: Mapping[str, Any] | None = None, **inputs: Origin) -> Made:
    return Made(Run(name, inputs, declaration_of(registry[name]).stored(params or {})))


def _recipe(*results: Made) -> Recipe:
    return Recipe(traced(results, is_given=is_model))
