"""Several methods, one after another."""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import Any

from torch import Tensor, nn

from voxmend.inference.models.named import NamedMethod
from voxmend.restorer import Context, Pipeline, Restorer


class MethodChain(Restorer):
    """Runs several methods in turn, each on the result of the one before.

    Each method is planned and tiled by its own rules. Which voxels are specimen is decided once,
    from the input.
    """

    def __init__(self, steps: Iterable[NamedMethod]) -> None:
        super().__init__(Context((None, None, None)))
        self.steps = list(steps)
        self.restorers = nn.ModuleList(step.restorer for step in self.steps)
        self.use(Pipeline())

    def use(self, pipeline: Pipeline) -> None:
        """Set the pipeline. The flat field is applied once, and other settings go to every step."""
        given = changed_settings(pipeline)
        flat_field = given.pop("flat_field", False)
        restorers = [step.restorer for step in self.steps]
        for restorer in restorers:
            restorer.use(replace(restorer.pipeline, **given))
        masking = {
            name: value
            for each in (*(restorer.pipeline for restorer in reversed(restorers)), pipeline)
            for name, value in changed_settings(each).items()
            if name in ("mask", "fill_value")
        }
        super().use(Pipeline(flat_field, dark_level=pipeline.dark_level, **masking))

    def forward(self, damaged: Tensor) -> Tensor:
        for step in self.steps:
            damaged = step.restorer.restore(damaged)
        return damaged


def single_methods(method: NamedMethod) -> Iterator[NamedMethod]:
    """Yield the method itself, or the steps of a chain and of any chain inside it."""
    if not isinstance(method.restorer, MethodChain):
        yield method
        return
    for step in method.restorer.steps:
        yield from single_methods(step)


def changed_settings(pipeline: Pipeline) -> dict[str, Any]:
    """Return the settings of a pipeline that differ from the defaults."""
    values = ((each, getattr(pipeline, each.name)) for each in fields(pipeline))
    return {each.name: value for each, value in values if value is not each.default}
