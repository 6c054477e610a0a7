"""The delta encoder: a spike wherever a signal moves by its threshold or more from one point to the next."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

_MEDIAN_OVER_DEVIATION = 0.6745  # of the size of normal noise
_BEND_OVER_STEP = 3**0.5  # the deviations of white noise's second and first differences
# Shares of a channel's range.
_AUTHORS_THRESHOLDS = {"c_rate": 2e-4, "voltage_v": 2e-4, "temperature_c": 2e-3}
_LEAST_THRESHOLD = 1e-6  # less is single precision's noise


class DeltaEncoder(nn.Module):
    """A layer from (batch, cycles, points, channels) to a row of 0 and 1 for each sample.

    A sample's charges are laid end to end.
    """

    thresholds: Tensor

    def __init__(self, thresholds: Tensor) -> None:
        super().__init__()
        self.register_buffer("thresholds", thresholds)

    def forward(self, curves: Tensor) -> Tensor:
        signals = curves.flatten(1, 2)
        steps = (signals[:, 1:] - signals[:, :-1]).abs()
        return (steps >= self.thresholds).flatten(1).float()


def noise(curves: Tensor) -> Tensor:
    """Return the deviation that noise gives to each channel's steps from point to point.

    It comes from the median change between steps, in which the charge's ramp cancels. Padding, where no channel
    moves, does not count.
    """
    bends = curves.diff(n=2, dim=2).abs().flatten(0, 2)
    bends = bends[bends.amax(dim=1) > 0]
    if not len(bends):
        return torch.zeros(curves.shape[-1])
    return bends.median(dim=0).values / _MEDIAN_OVER_DEVIATION / _BEND_OVER_STEP


def fit_encoder(
    curves: Tensor, columns: Sequence[str], given: Mapping[str, float | None], noise_multiple: float
) -> DeltaEncoder:
    """Return an encoder with the ``given`` thresholds. Any other channel gets the authors' threshold.

    Where a multiple of the channel's noise in ``curves`` is higher, it gets that, or every point would fire.
    """
    thresholds = (noise_multiple * noise(curves)).clamp(min=_LEAST_THRESHOLD)
    for index, name in enumerate(columns):
        thresholds[index] = given.get(name) or max(float(thresholds[index]), _AUTHORS_THRESHOLDS.get(name, 0.0))
    return DeltaEncoder(thresholds)
