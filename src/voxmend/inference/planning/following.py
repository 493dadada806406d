"""Applying a saved Plan to another image.

A Plan may come from a stranger, so no class that it names is ever built. Its methods are found by
their names and digests, among voxmend's own and those that the user gives.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from voxmend.config.catalogue import catalogue
from voxmend.errors import VoxmendError
from voxmend.inference.models.building import build_pipeline
from voxmend.inference.models.chain import MethodChain, single_methods
from voxmend.inference.models.choosing import Method, built, origins_of
from voxmend.inference.models.named import NamedMethod, from_name
from voxmend.inference.plan import ChannelPlan, Plan, Step
from voxmend.io import Volume
from voxmend.io.location import PathLike
from voxmend.restorer import Restorer

_FILES = ("mask", "flat_field")
"""Pipeline settings that may be files. A Plan holds neither their content nor their paths."""
_AXES = {"C": "channels", "S": "colours", "R": "positions", "Z": "slices"}


def method_of_plan(
    plan: Plan, method: Method, weights: PathLike | None, settings: Mapping[str, Any], trust: bool
) -> tuple[NamedMethod, Plan]:
    """Build the steps of a Plan, and return them as one chain.

    Args:
        plan: The saved Plan. A copy is also returned, with the names of the files that are used
            now.
        method: The model files or Restorers that the Plan needs, if any.
        weights: The model file that the Plan needs, as an alternative to `method`.
        settings: The user's settings. Only the pipeline's `mask` and `flat_field` are allowed.
        trust: Let those model files name classes from outside voxmend.
    """
    files = settings.get("pipeline", {})
    others = {*settings} - {"pipeline"} | {f"pipeline.{key}" for key in {*files} - {*_FILES}}
    if others:
        raise VoxmendError(f"A plan fixes every setting. Leave out {', '.join(sorted(others))}.")
    origins = [] if method is None and weights is None else origins_of(method, weights)
    given = [built(origin, {}, trust) for origin in origins]
    offered = [each for method in given for each in single_methods(method)]
    distinct = {_identity(step): step for step in plan.steps}
    rebuilt = {key: _rebuilt(step, offered, files, trust) for key, step in distinct.items()}
    for each in given:
        if each.name not in (*plan.method.split(","), *(step.method for step in plan.steps)):
            raise VoxmendError(f"The plan is for {plan.method}, and has no step {each.name}.")
    uses_field = any(each.restorer.pipeline.flat_field for each in rebuilt.values())
    if "flat_field" in files and not (uses_field or plan.pipeline.get("flat_field")):
        raise VoxmendError("The plan has no flat field. Leave out pipeline.flat_field.")
    chain = MethodChain(rebuilt.values())
    chain.use(build_pipeline({}, _with_files(plan.pipeline, files)))

    def as_built(channel: ChannelPlan) -> ChannelPlan:
        steps = (replace(step, settings=rebuilt[_identity(step)].config) for step in channel.steps)
        return replace(channel, steps=tuple(steps))

    followed = replace(plan, channels=tuple(map(as_built, plan.channels)))
    return NamedMethod(plan.method, chain.eval(), chain), followed


def _identity(step: Step) -> str:
    return json.dumps(step.summary(), sort_keys=True)


def _rebuilt(
    step: Step, offered: list[NamedMethod], files: Mapping[str, Any], trust: bool
) -> NamedMethod:
    """Build the step's method, with the settings that the Plan records."""
    found = _find_method(step, offered)
    now, recorded = found.config, step.settings
    if recorded.get("class") != now["class"] or not isinstance(recorded.get("pipeline"), dict):
        raise VoxmendError(f"The plan's step {step.method} is not the {now['class']} found here.")
    changes = _changes(now, recorded)
    changes.pop("pipeline", None)
    pipeline = _with_files(_changes(now["pipeline"], recorded["pipeline"]), files)
    if not isinstance(found.origin, Restorer):
        return built(found.origin, changes | {"pipeline": pipeline}, trust)
    if changes:
        raise VoxmendError(f"The plan's {step.method} has other settings: {json.dumps(changes)}.")
    own = built(found.origin, {}, trust)
    own.restorer.use(build_pipeline(vars(own.restorer.pipeline), pipeline))
    return own


def _find_method(step: Step, offered: list[NamedMethod]) -> NamedMethod:
    """Return the step's method, from those that the user offered or from the catalogue."""
    wanted = step.method, step.weights_sha256
    fitting = [each for each in offered if (each.name, each.weights_sha256) == wanted]
    if not fitting and any(e.name == step.method and not e.needs_training for e in catalogue()):
        own = from_name(step.method, {})
        fitting = [own] * (own.weights_sha256 == step.weights_sha256)
    if fitting:
        return min(fitting, key=lambda each: len(_changes(each.config, step.settings)))
    if step.weights_sha256 is None:
        raise VoxmendError(
            f"The plan needs the method {step.method}, which is not known here. Add its "
            "--config-dir, or in Python give the Restorer as the method."
        )
    raise VoxmendError(
        f"The plan needs the {step.method} model whose SHA-256 begins {step.weights_sha256[:12]}. "
        "Give that file as --weights, or several between commas as --method."
    )


def _changes(now: Mapping[str, Any], recorded: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in recorded.items() if key not in now or now[key] != value}


def _with_files(pipeline: Mapping[str, Any], files: Mapping[str, Any]) -> dict[str, Any]:
    """Return pipeline settings with the files that the user gives now.

    A mask may be added even if the Plan had none.
    """
    for key in _FILES:
        if isinstance(pipeline.get(key), str) and key not in files:
            raise VoxmendError(
                f"The plan was made with pipeline.{key}={pipeline[key]}, and holds no files. "
                f"Give pipeline.{key} again."
            )
    return {**pipeline, **{k: v for k, v in files.items() if k == "mask" or pipeline.get(k)}}


def check_fit(plan: Plan, volume: Volume, is_labels: bool, moves_voxels: bool) -> None:
    """Raise an error if the Plan's channels or grey ranges do not apply to this image.

    A label image takes only the Plan's shifts, so it may have any dtype and any number of channels.
    """
    if volume.dtype.name != plan.dtype and not is_labels:
        raise VoxmendError(
            f"The plan is for {plan.dtype} images, and its grey range does not fit {volume.dtype}."
        )
    sizes = dict(zip(plan.axes, plan.shape, strict=True))
    axes = {"C", "S", *_distinguishing_axes(plan), *("TZYX" if moves_voxels else "")}
    for axis in sorted(axes - {*"CS"} if is_labels else axes):
        if (planned := sizes.get(axis, 1)) != (found := volume.sizes.get(axis, 1)):
            things = _AXES.get(axis, f"voxels along {axis}")
            raise VoxmendError(
                f"The plan is for {planned} {things}, but this image has "
                f"{found}. Make a plan on an image like this one."
            )


def channel_like(plan: Plan, position: Mapping[str, int], is_labels: bool) -> ChannelPlan:
    """Return the `ChannelPlan` that applies at a position.

    A Plan that was made on a single stage position applies to every stage position.
    """
    axes = [axis for axis in _distinguishing_axes(plan) if not (is_labels and axis in "CS")]
    for channel in sorted(plan.channels, key=lambda each: each.is_blank):
        if all(channel.position.get(axis) == position.get(axis) for axis in axes):
            return channel
    raise VoxmendError(f"The plan is damaged: it lacks the channel at {dict(position)}.")


def _distinguishing_axes(plan: Plan) -> list[str]:
    """Return the axes along which the Plan's channels differ."""
    sizes = dict(zip(plan.axes, plan.shape, strict=True))
    return [axis for axis in plan.channels[0].position if sizes.get(axis, 1) > 1]
