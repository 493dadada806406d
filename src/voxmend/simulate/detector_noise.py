"""The noise of many kinds of detector, to train networks that must work on any data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import affine_grid, conv2d, grid_sample

from voxmend.simulate.degradation import Degradation, Draws, Range, bounds
from voxmend.simulate.dice import Dice, Row, indices_of, table
from voxmend.uploading import uploaded

_ITEM_AXES, _REACH = (1, 2, 3, 4), 4
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_POINT = (_OFFSETS == 0).astype(float)
_SOFTNESS = 1.737
"""A softplus with this sharpness matches the mean of clipped Gaussian noise to within 0.01 σ."""


@dataclass(frozen=True)
class DetectorNoise(Degradation):
    """Add the noise of a random kind of detector to each item, to train general denoisers.

    It is a mix of shot noise and read noise. It may be white, smeared along X or along both axes,
    or resampled. Some is clipped or rounded to whole grey values, and some includes a camera's
    fixed pattern, which all slices share. Its mean is zero even where it is clipped, so removing it
    keeps the recorded brightness.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        sigma: The median standard deviation of the noise, as a multiple of the item's contrast. The
            contrast is the item's own standard deviation plus 0.04.
        spread: How much the strength varies between items, as the standard deviation of its
            logarithm.

    Example:
        >>> import torch
        >>> from voxmend.simulate import DetectorNoise
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> noisy = DetectorNoise()(grey, generator)
        >>> round(float(noisy.mean()), 2), bool(noisy.std() > 0)  # The brightness is kept.
        (0.5, True)
    """

    sigma: Range = 0.45
    spread: Range = 0.85

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        dice = draw.dice()
        is_counted = [dice.chance(0.45) for _ in range(draw.items)]
        detectors = [self._detector(each, dice) for each in is_counted]
        each = table(detectors, draw.device, 5)
        contrast = clean.std(_ITEM_AXES, keepdim=True, correction=0) + 0.04
        sigma, above_darkest = (
            contrast * each.strength,
            clean - clean.amin(_ITEM_AXES, keepdim=True),
        )
        light = above_darkest.addcmul(contrast, each.background) ** each.power
        light = light / light.mean(_ITEM_AXES, keepdim=True)
        deviation = sigma * each.read.addcmul(each.shot, light).sqrt()
        normal = _with_fixed_pattern(draw.normal(*clean.shape[1:]), dice)
        is_resampled = [not flag and dice.chance(0.18) for flag in is_counted]
        if any(is_resampled):
            items = indices_of(is_resampled, draw.device)
            normal[items] = _resampled(normal[items], dice)
        noise = deviation * normal
        if any(is_counted):
            items = indices_of(is_counted, draw.device)
            signal = above_darkest.mean(_ITEM_AXES, keepdim=True).add(contrast, alpha=0.1)
            photons = ((signal / sigma).square() / each.shot.clamp(min=0.1)).clamp(0.15, 1e4)
            counted = [row for row, flag in zip(detectors, is_counted, strict=True) if flag]
            unit = _counting_noise(light[items], photons[items], normal[items], counted, draw)
            noise[items] = sigma[items] * unit
        noisy = clean + _smeared(noise, is_resampled, draw, dice)
        for sign, chance in ((1, 0.3), (-1, 0.2)):
            if any(flags := [dice.chance(chance) and not flag for flag in is_counted]):
                items = indices_of(flags, draw.device)
                signed = sign * noisy[items], sign * clean[items]
                noisy[items] = sign * _clipped_below(*signed, deviation[items], dice)
        return _rounded(noisy, sigma, draw, dice)

    def _detector(self, is_counted: bool, dice: Dice) -> Row:
        """Choose one item's detector. `read` and `shot` are fractions of the variance."""
        log_factor = min(max(dice.gauss(0, 1), -3.5), 2.3) * dice.uniform(*bounds(self.spread))
        read = 1 if not is_counted and dice.chance(0.35) else dice.spread(0.003, 0.7)
        return {
            "strength": dice.uniform(*bounds(self.sigma)) * math.exp(log_factor),
            "background": dice.spread(0.01, 6),
            # Gamma, speckle and inverted contrast make the variance a power of the brightness.
            "power": dice.uniform(-0.4, 2) if not is_counted and dice.chance(0.5) else 1,
            "read": read,
            "shot": 1 - read,
            # A photomultiplier's pulses differ in height.
            "excess": dice.uniform(0, 0.7) * dice.chance(0.5),
        }


def _counting_noise(
    light: Tensor, photons: Tensor, normal: Tensor, detectors: Sequence[Row], draw: Draws
) -> Tensor:
    """Return Poisson noise plus read noise, with a mean variance of 1. `light` has a mean of 1."""
    each, rates = table(detectors, draw.device, 5), light * photons
    counts = draw.poisson(rates)
    shot = (counts - rates).addcmul_(counts.sqrt_().mul_(each.excess), normal)
    size = (each.shot / (1 + each.excess**2) / photons).sqrt()
    return shot.mul_(size).addcmul_(each.read.sqrt(), normal.flip(-1, -2))


def _with_fixed_pattern(normal: Tensor, dice: Dice) -> Tensor:
    """Make a fraction of some items' noise the same in all slices."""
    if normal.shape[2] == 1:
        return normal
    shares = [{"fixed": dice.uniform(0, 0.5) * dice.chance(0.12)} for _ in range(len(normal))]
    fixed = table(shares, normal.device, 5).fixed
    return (1 - fixed).sqrt() * normal + fixed.sqrt() * normal[:, :, :1].flip(-1)


def _resampled(normal: Tensor, dice: Dice) -> Tensor:
    """Rotate and enlarge white noise. Its variance then differs from one pixel to the next."""
    rows = []
    for _ in range(len(normal)):
        angle = dice.gauss(0, dice.spread(0.01, 1)) * dice.chance(0.6)
        zoom = dice.uniform(1, 2.2) if dice.chance(0.6) else 1
        shift = {name: dice.uniform(-0.03, 0.03) for name in "xy"}
        rows.append({"cos": math.cos(angle) / zoom, "sin": math.sin(angle) / zoom, **shift})
    each = table(rows, normal.device, 1)
    maps = torch.stack([each.cos, -each.sin, each.x, each.sin, each.cos, each.y], 1).view(-1, 2, 3)
    grid = affine_grid(maps, list(normal[:, 0].shape), align_corners=False)
    moved = grid_sample(normal[:, 0], grid, padding_mode="reflection", align_corners=False)[:, None]
    return moved / moved.square().mean(_ITEM_AXES, keepdim=True).sqrt()


def _smear_taps(dice: Dice) -> tuple[np.ndarray, np.ndarray, float]:
    """Choose filter taps along X and along Y, and the fraction of white noise added afterwards."""
    along, across, white = _detector_taps(dice)
    if not dice.chance(0.16):
        return along, across, white
    # Imitate a later alignment, which shifts the image by a fraction of a pixel.
    along, across = (
        np.convolve(taps, (1 - abs(_OFFSETS - dice.random())).clip(0), "same")
        for taps in (along, across)
    )
    return along, across, white / 10


def _detector_taps(dice: Dice) -> tuple[np.ndarray, np.ndarray, float]:
    """Choose the filter taps and the white noise that the detector itself causes."""
    kind, side = dice.random(), 1 if dice.chance(0.5) else -1
    white = dice.spread(0.01, 0.5) * dice.chance(0.4)
    if kind < 0.44:
        return _POINT, _POINT, 0
    if kind < 0.48:  # Sharpening.
        sharp = _POINT - dice.uniform(0, 0.15) * (abs(_OFFSETS) == 1)
        return sharp, sharp if side > 0 else _POINT, 0
    if kind < 0.6:  # An amplifier that lags.
        return dice.uniform(0.1, 0.72) ** abs(_OFFSETS) * (_OFFSETS * side >= 0), _POINT, white
    if kind < 0.74:
        return _bell(dice.uniform(0.5, 1.7), dice.uniform(1.3, 2.2)), _POINT, white
    if kind < 0.8:  # Cubic or Lanczos enlargement.
        places = _OFFSETS / dice.uniform(1.1, 2.2)
        taps = np.sinc(places) * _bell(dice.uniform(2, 4), 2)
        return taps, taps, white / 10
    blur = _bell(dice.uniform(0.5, 1.4), dice.uniform(1.1, 2.2))
    return blur, blur ** dice.uniform(1, 1.3), white


def _bell(width: float, power: float) -> np.ndarray:
    return np.exp(-((abs(_OFFSETS) / width) ** power))


def _smeared(noise: Tensor, is_spared: Sequence[bool], draw: Draws, dice: Dice) -> Tensor:
    """Filter each item's noise, except where `is_spared` is true.

    A slow amplifier smears noise along the scan line. A scintillator or a resampling smears it
    along both axes.
    """
    smears = [(_POINT, _POINT, 0) if flag else _smear_taps(dice) for flag in is_spared]
    *both, whites = zip(*smears, strict=True)
    taps = np.array(both)
    taps = (taps / np.linalg.norm(taps, axis=-1, keepdims=True)).round(4).astype(np.float32)
    along, across = uploaded(torch.from_numpy(taps), draw.device).to(noise.dtype)
    planes = noise[:, 0].transpose(0, 1)
    planes = conv2d(planes, along[:, None, None], padding=(0, _REACH), groups=draw.items)
    planes = conv2d(planes, across[:, None, :, None], padding=(_REACH, 0), groups=draw.items)
    smeared = planes.transpose(0, 1)[:, None].to(noise.dtype)
    if not any(whites):
        return smeared
    white = table([{"share": each} for each in whites], draw.device, 5).share
    # Half of the white noise scales with the noise at each pixel, and so with the brightness.
    normal = draw.normal(*noise.shape[1:])
    size = (white / 2 * (noise.square() + noise.square().mean(_ITEM_AXES, keepdim=True))).sqrt()
    return smeared.addcmul(size, normal)


def _rounded(noisy: Tensor, sigma: Tensor, draw: Draws, dice: Dice) -> Tensor:
    """Round some items to grey values that lie up to two standard deviations apart."""
    rows = [{"step": dice.spread(0.2, 2) * dice.chance(0.25)} for _ in range(len(noisy))]
    step, darkest = sigma * table(rows, noisy.device, 5).step, noisy.amin(_ITEM_AXES, keepdim=True)
    # Rounding up or down by chance keeps the mean, even where the noise is less than a step.
    counts = ((noisy - darkest) / step + draw.uniform((0, 1), *noisy.shape[1:])).floor()
    return torch.where(step > 0, darkest + step * counts, noisy)


def _clipped_below(noisy: Tensor, truth: Tensor, deviation: Tensor, dice: Dice) -> Tensor:
    """Clip a little below each item's darkest value, without changing the mean."""
    margins = [{"margin": dice.spread(0.03, 1.5)} for _ in range(len(noisy))]
    margin, unit = table(margins, noisy.device, 5).margin, deviation / _SOFTNESS
    limit = truth.addcmul(margin, unit, value=-1).amin(_ITEM_AXES, keepdim=True)
    # The signal is moved towards the limit by as much as clipping will move its mean back.
    shift = torch.log(-torch.expm1((limit - truth) / unit).clamp(max=-1e-3))
    return torch.maximum(noisy.addcmul(unit, shift), limit)
