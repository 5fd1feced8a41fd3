"""Tell whether layers move through the box, which blurs a profile that has no centre."""

import numpy as np

from .coordinate import CELLS
from .counts import ProfileCounts

# In the strongest wave of the layers, with N molecules and a relative amplitude A:
_CLEAR_WAVE = 15  # N A² must exceed this. It is about 1 in an even fluid
_CLEAR_DRIFT = 4  # the phase must vary this many times more than 1 / (2 N A²), as chance lets it
_LEAST_BLUR = 0.03  # and by more than this, in radians
_WAVES = 64  # the longest waves, among which it is sought
_LEAST_FRAMES = 3


def drift_of(counts: ProfileCounts) -> float:
    """Return the RMS shift of the layers between frames, or 0 if chance can explain it."""
    frames = counts.single_frames or counts
    assert frames.squares is not None
    margin = counts.coordinate.margin
    rows = frames.squares[:, margin : margin + CELLS]  # these have one sign, whatever is counted
    if len(rows := rows[rows.any(axis=1)]) < _LEAST_FRAMES:
        return 0.0
    waves = np.fft.rfft(rows / rows.sum(axis=1, keepdims=True))[:, 1 : _WAVES + 1]
    k = int((np.abs(waves) ** 2).mean(axis=0).argmax())
    strength = counts.mean("molecules") * (np.abs(waves[:, k]) ** 2).mean()
    phases = np.exp(1j * np.angle(waves[:, k]))
    variance = float(np.mean(np.angle(phases / phases.mean()) ** 2))
    if strength < _CLEAR_WAVE or variance < max(_CLEAR_DRIFT / (2 * strength), _LEAST_BLUR**2):
        return 0.0
    return np.sqrt(variance) * (counts.ends[1] - counts.ends[0]) / (2 * np.pi * (k + 1))
