"""The probability of a target in each patch, given the evidence in all of them (Eqs. 3 and 4)."""

import numpy as np


def marginals(
    log_odds: np.ndarray, temperature: float = 5, damping: float = 0.5, sweeps: int = 10
) -> np.ndarray:
    """Return the probability of a target in each patch, by the mean-field approximation.

    Each patch has a label y = ±1, with P ∝ exp(Σ y_i log_odds_i / 2 + Σ y_i y_j / temperature). The
    second sum has each pair of 4-connected neighbours once.
    """
    padded = np.zeros(np.add(log_odds.shape, 2), np.float32)
    means, field = padded[1:-1, 1:-1], log_odds.astype(np.float32) / 2
    for _ in range(sweeps):
        neighbours = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        means += (1 - damping) * (np.tanh(field + neighbours / temperature) - means)
    return (1 + means.astype(float)) / 2
