"""The messages about a restoration. Every statement about an image is made from its Plan."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from voxmend.diagnosis.specimen.voxel_kinds import in_words
from voxmend.inference.executor import Executor
from voxmend.inference.plan import ChannelPlan, Plan, Step
from voxmend.io import Volume
from voxmend.messages import Message, tell, warn


@dataclass(frozen=True)
class RestoredImage:
    """A finished image.

    Attributes:
        open: Function that opens the input and the output, so that no file has to stay open.
        is_new: False if an earlier run had finished it.
    """

    name: str
    plan: Plan
    open: Callable[[], tuple[Volume, Volume]]
    is_new: bool = True


@dataclass
class Account:
    """The images restored by one call. In a batch, each message begins with the image's name."""

    is_batch: bool = False
    images: list[RestoredImage] = field(default_factory=list)

    @property
    def plans(self) -> list[Plan]:
        return [image.plan for image in self.images]

    def messages(self, name: str, plan: Plan) -> Iterator[Message]:
        return messages_of(plan, name if self.is_batch else "")


def messages_of(plan: Plan, image: str = "") -> Iterator[Message]:
    """Yield what was found and done in each channel. Each message begins with `image`, if given."""
    for channel in plan.channels:
        yield from messages_about(channel, plan.is_followed, image)


def messages_about(channel: ChannelPlan, is_followed: bool, image: str = "") -> Iterator[Message]:
    subject = ", ".join(filter(None, (image, channel.name)))
    for message in (*map(Message, _findings(channel, is_followed)), *channel.messages):
        yield Message(f"{subject}: " * bool(subject) + message.text, message.is_warning)


def _findings(channel: ChannelPlan, is_followed: bool) -> list[str]:
    steps = ", then ".join(channel.methods)
    doing = f"Running {steps}" if steps else "Leaving it as it is"
    if channel.is_blank:
        return []
    if is_followed:  # The findings in the Plan are about another image.
        return [f"Following the plan. {doing}."]
    if channel.damage:
        others = [each for each in channel.steps if each.per_slice and each.findings]
        found = [f"Found {channel.damage}. {doing}.", *filter(None, [channel.damage.doubt])]
        return [*_found_by(others), *found, *_advice(channel)]
    return _found_by(channel.steps)


def _found_by(steps: Iterable[Step]) -> list[str]:
    return [f"Found: {step.findings}." for step in steps if step.findings]


def _advice(channel: ChannelPlan) -> list[str]:
    if not (found := channel.unsteadiness) or not found.methods:
        return []
    method = ",".join(steadied(found.methods, channel.methods))
    return [f"The {found}. auto leaves that as it is, and --method {method} removes it."]


def steadied(steadying: Sequence[str], chosen: Sequence[str]) -> list[str]:
    """Return the methods against jitter and flicker and those that `auto` chose, in best order."""
    order = ("auto_destripe", "align", "deflicker", "auto_denoise")
    return sorted([*steadying, *chosen], key=lambda name: order.index(name) if name in order else 0)


def announce(messages: Iterable[Message]) -> None:
    for message in messages:
        tell(message.text, message.is_warning)


def treatments(plans: Iterable[Plan]) -> set[tuple[str, ...]]:
    """Return the distinct sequences of methods that were applied to channels with specimen."""
    channels = (channel for plan in plans for channel in plan.channels)
    return {channel.methods for channel in channels if not channel.is_blank}


def conclude(plans: list[Plan], executor: Executor) -> None:
    """Give the closing messages about all images, including those that an earlier run finished."""
    if words := in_words(executor.kinds):
        where = " in what this run restored" * bool(executor.skipped)
        tell(f"Left unchanged{where}: {words}.")
    chosen = [plan for plan in plans if any(channel.damage for channel in plan.channels)]
    if len(treatments(chosen)) > 1:
        warn("The stacks were not all treated alike. Give --method or --plan if they must be.")
