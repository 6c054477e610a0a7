"""The one-dimensional ResNet-34 of Lee et al. (2025), Batteries 11, 288, section 2.5.

The stages are those of the paper's text, where the authors' code has the usual 3, 4, 6 and 3 blocks. A block is two
convolutions of width 3, as in that code.

The settings of ``standard`` were chosen by three-fold validation within the 99 training cells of the split ``lee``,
with scikit-learn's shuffled ``GroupKFold`` and seed 0.
"""

from torch import Tensor, nn

from battbench_neural.layers import SameConv, SameMaxPool
from battbench_neural.network import NetworkEstimator, Problem

# Filters as a multiple of the first stage's, residual blocks, and whether a convolution of stride 2 comes first.
_STAGES = ((1, 3, False), (2, 3, True), (4, 7, True), (8, 3, False))


def _convolution(inputs: int, outputs: int, *, kernel: int, stride: int = 1, batch_norm: bool) -> nn.Sequential:
    layers = nn.Sequential(SameConv(inputs, outputs, kernel, stride))
    if batch_norm:
        layers.append(nn.BatchNorm1d(outputs))
    return layers


class Block(nn.Module):
    def __init__(self, inputs: int, filters: int, batch_norm: bool) -> None:
        super().__init__()
        last = _convolution(filters, filters, kernel=3, batch_norm=batch_norm)
        # Each block starts as the identity. Otherwise, without batch norm, every block doubles the signal's variance.
        nn.init.zeros_(last[-1].get_parameter("weight"))
        first = _convolution(inputs, filters, kernel=3, batch_norm=batch_norm)
        self.residual = nn.Sequential(first, nn.ReLU(), last)
        self.shortcut: nn.Module = nn.Identity()
        if inputs != filters:
            self.shortcut = _convolution(inputs, filters, kernel=1, batch_norm=batch_norm)

    def forward(self, inputs: Tensor) -> Tensor:
        return (self.residual(inputs) + self.shortcut(inputs)).relu()


class ResNet34(NetworkEstimator):
    """A ResNet-34 that reads a sample's features as a signal of one channel."""

    filters: int = 64
    batch_norm: bool = False
    scaling: str = "robust"  # a few of MATR's dQ/dV extremes are ten times the rest, and would squash min-max
    learning_rate: float = 3e-4
    decay: str = "cosine"
    batch_size: int = 64

    def architecture(self, problem: Problem) -> nn.Module:
        width = self.filters
        stem = nn.Sequential(
            _convolution(1, width, kernel=7, stride=2, batch_norm=self.batch_norm),
            nn.ReLU(),
            SameMaxPool(size=3, stride=2),
        )
        stages = []
        for multiple, blocks, downsamples in _STAGES:
            stage = nn.Sequential()
            filters = multiple * self.filters
            if downsamples:
                stage.extend([_convolution(width, filters, kernel=3, stride=2, batch_norm=self.batch_norm), nn.ReLU()])
                width = filters
            for _ in range(blocks):
                stage.append(Block(width, filters, self.batch_norm))
                width = filters
            stages.append(stage)
        head = nn.Sequential(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(width, problem.outputs))
        return nn.Sequential(nn.Unflatten(1, (1, *problem.shape)), stem, *stages, head)
