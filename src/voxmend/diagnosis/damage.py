"""The damage that `auto` acts on, and that `inspect` shows: stripes and noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from voxmend.diagnosis.noise.description import rounded
from voxmend.diagnosis.noise.measuring import noise_in
from voxmend.diagnosis.stripes.direction import Direction
from voxmend.diagnosis.stripes.verdict import Verdict
from voxmend.restorer import Sample


@dataclass(frozen=True)
class Damage:
    """The stripes and the noise that were found in one stack or time series.

    Attributes:
        stripes: Up to two stripe directions.
        noise: The noise's standard deviation in grey values. In a time series, its mean over time.
        is_noisy: Whether the noise is worth removing.
        noise_in_words: The description of the noise that the user is shown.
        doubt: A sentence about lines that may be stripes but are not removed, if there are any.
    """

    stripes: tuple[Direction, ...] = ()
    noise: float = 0
    is_noisy: bool = False
    noise_in_words: str = "no noise"
    doubt: str = ""

    @property
    def angles(self) -> str:
        return " and ".join(f"{each.angle:z.1f}" for each in self.stripes)

    def __str__(self) -> str:
        stripes = f"stripes at {self.angles} degrees" if self.stripes else "no stripes"
        return f"{stripes}, and {self.noise_in_words}"


def damage_in(samples: Sequence[Sample], stripes: Verdict) -> Damage:
    """Measure the noise in one sample per time point, and combine it with the stripes found.

    A time series counts as noisy if a third of its time points are. The threshold is below one
    half, because removing faint noise does less harm than leaving strong noise.
    """
    noises = [noise_in(sample) for sample in samples]
    sigmas = [noise.sigma * sample.span for noise, sample in zip(noises, samples, strict=True)]
    is_noisy = fmean(noise.is_worth_removing for noise in noises) >= 1 / 3
    if len(samples) > 1 and max(sigmas) > 0:
        words = f"noise of {rounded(min(sigmas))} to {rounded(max(sigmas))} grey values over time"
    else:
        words = noises[0].describe(samples[0].span)
    is_faint = max(sigmas) > 0 and not is_noisy
    words += ", which is faint" * is_faint
    return Damage(stripes.directions, fmean(sigmas), is_noisy, words, stripes.doubt())
