"""Writes down the history of some results as the steps of a recipe."""

from collections.abc import Callable, Sequence
from functools import cache

from napari_graticule.model.provenance import Channel, Made, Origin, Run, Source, in_order
from napari_graticule.recipes.document import FORMAT_VERSION, Document, Step
from napari_graticule.recipes.validation import result_name, unused_name


def traced(
    results: Sequence[Made],
    *,
    from_files: bool = True,
    is_given: Callable[[Made], bool] = lambda _: False,
) -> Document:
    """Walk back from the results. An input is named after the parameter that first took it.

    From files, a layer that was one channel of its file is picked from that by a step; otherwise
    it is an input like any other. So is a result on the way for which ``is_given`` holds.
    """
    names: dict[Source | Run, str] = {}
    steps = []

    @cache
    def picking(channel: Channel) -> Made:
        return Made(Run("select", {"image": channel.of}, {"axis": "c", "indices": [channel.index]}))

    @cache
    def standing_for(origin: Origin) -> Origin:
        if isinstance(origin, Made):
            return Source("given") if is_given(origin) else origin
        return picking(origin.channel) if from_files and origin.channel else origin

    def inputs_of(run: Run) -> dict[str, Origin]:
        return {name: standing_for(origin) for name, origin in run.inputs.items()}

    def reference(origin: Origin) -> str:
        if isinstance(origin, Source):
            return names[origin]
        return result_name(names[origin.run], origin.output)

    def earlier(run: Run) -> list[Run]:
        return [origin.run for origin in inputs_of(run).values() if isinstance(origin, Made)]

    for run in in_order([result.run for result in results], earlier):
        origins = inputs_of(run)
        for parameter, origin in origins.items():
            if isinstance(origin, Source) and origin not in names:
                names[origin] = unused_name(parameter, set(names.values()))
        names[run] = unused_name(run.operation.rpartition(".")[2], set(names.values()))
        inputs = {parameter: reference(origin) for parameter, origin in origins.items()}
        steps.append(Step(id=names[run], op=run.operation, inputs=inputs, params=dict(run.params)))
    return Document(
        graticule=FORMAT_VERSION,
        inputs=tuple(name for key, name in names.items() if isinstance(key, Source)),
        steps=tuple(steps),
        outputs=tuple(dict.fromkeys(map(reference, results))),
    )
