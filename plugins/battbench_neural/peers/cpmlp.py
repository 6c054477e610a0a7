"""CPMLP of Tan et al. (2025), BatteryLife, with its sizes for lithium-ion cells, on the channels that a view has.

The budget ``standard`` raises the learning rate to 0.0002. At 0.001 the network learns nothing.
"""

import math

import torch
from torch import Tensor, nn

from battbench_neural.layers import Resampled
from battbench_neural.network import NetworkEstimator, Problem


class _Block(nn.Module):
    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.branch = nn.Sequential(nn.Linear(width, hidden), nn.ReLU(), nn.Linear(hidden, width))
        self.norm = nn.LayerNorm(width)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.norm(inputs + self.branch(inputs))


class _Prefix(nn.Module):
    """A layer that, in training, leaves a share of the samples only their first cycles, a random number of them."""

    def __init__(self, share: float) -> None:
        super().__init__()
        self.share = share

    def forward(self, curves: Tensor) -> Tensor:
        if not self.training:
            return curves
        count, cycles = curves.shape[:2]
        is_cut = torch.rand(count) < self.share
        kept = torch.where(is_cut, torch.randint(1, cycles + 1, (count,)), cycles)
        mask = (torch.arange(cycles) < kept[:, None]).to(curves.device)
        return curves * mask[..., None]


class CpMlp(NetworkEstimator):
    points: int = 300
    width: int = 32
    hidden: int = 256
    within: int = 12
    """Blocks that act on each cycle alone."""
    across: int = 7
    """Blocks that act on all cycles together."""
    prefix_share: float = 1.0
    """The share of training samples that are cut short. The paper learns from every prefix of a cell's cycles."""
    learning_rate: float = 5e-5
    batch_size: int = 16

    def front(self, shape: tuple[int, ...]) -> nn.Module:
        return Resampled(shape[1], self.points)

    def architecture(self, problem: Problem) -> nn.Module:
        cycles, *curve = problem.shape
        layers = [nn.Flatten(2), _Prefix(self.prefix_share), nn.Linear(math.prod(curve), self.width)]
        layers += [_Block(self.width, self.hidden) for _ in range(self.within)]
        layers += [nn.Flatten(), nn.Linear(cycles * self.width, self.width)]
        layers += [_Block(self.width, self.hidden) for _ in range(self.across)]
        layers += [nn.ReLU(), nn.Linear(self.width, problem.outputs)]
        return nn.Sequential(*layers)
