"""The ram's path between two strikes without preload, as the source writes it (eq. 54).

Lengths are in crank radii, and τ is the crank angle since the strike.
"""

import numpy as np

from designopt.models._common import Real
from designopt.typing import Array


def forced_gain(ratio: Real, decay: Real) -> Array:
    """Amplitude and phase of the ram that never strikes, over the crosshead's, as a complex number."""
    return np.asarray(np.square(ratio) / (np.square(ratio) - 1 + 2j * np.asarray(decay)))


def path_coefficients(ratio: Real, decay: Real, gap: Real, phase: Real, rebound: Real) -> Array:
    """C₁ to C₄ of x = C₁ sin τ + C₂ cos τ + exp(−δ τ) (C₃ cos η̄ τ + C₄ sin η̄ τ), along a last axis; η̄² = η² − δ².

    The form has no finite coefficients at undamped resonance, nor from critical damping on.
    """
    with np.errstate(all="ignore"):
        forced = forced_gain(ratio, decay) * np.exp(1j * np.asarray(phase))
        cosine = -gap - forced.imag
        sine = (rebound - forced.real + decay * cosine) / np.sqrt(np.square(ratio) - np.square(decay))
    found = np.stack([forced.real, forced.imag, cosine, sine], axis=-1)
    return np.where(np.isfinite(found).all(axis=-1, keepdims=True), found, np.nan)


def path(coefficients: Array, ratio: float, decay: float, angles: Array) -> Array:
    swing = np.sqrt(ratio**2 - decay**2) * angles
    free = np.exp(-decay * angles) * (coefficients[2] * np.cos(swing) + coefficients[3] * np.sin(swing))
    return np.asarray(coefficients[0] * np.sin(angles) + coefficients[1] * np.cos(angles) + free)
