"""The typical grey value and the contrast of each item, to which some damage is scaled."""

from torch import Tensor


def level_and_deviations(volumes: Tensor) -> tuple[Tensor, Tensor]:
    """Measure (N, 1, Z, Y, X) volumes on every fourth row and column.

    Returns:
        The (N, 1) medians, and the (N, samples) deviations from each item's mean.
    """
    sample = volumes[..., ::4, ::4].flatten(1).float()
    # CUDA refuses `median` along an axis if the trainer is deterministic, and sorting is slow.
    upper_half = sample.topk(sample.shape[1] // 2 + 1, sorted=False).values
    return upper_half.amin(1, keepdim=True), sample - sample.mean(1, keepdim=True)


def contrast_of(deviations: Tensor) -> Tensor:
    """Return the (N, 1) mean absolute deviations. A blank item gets about one grey level."""
    return deviations.abs().mean(1, keepdim=True) + 0.004
