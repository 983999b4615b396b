"""A small CNN that tells an obstacle's position from a transient histogram and the camera's position."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from tqdm import tqdm

Array = NDArray[Any]
#: A histogram is pooled to this many zones on a side, and this many bins.
ZONES, BINS = 8, 16
# Training spoils each clean histogram with noise whose relative variance lies between these.
_NOISE = (0.01, 3.0)
_BATCH = 32


def pooled(histogram: Array) -> Array:
    """From (height, width, bins) to (BINS, ZONES, ZONES)."""
    height, width, bins = histogram.shape
    zones: Array = histogram.reshape(ZONES, height // ZONES, ZONES, width // ZONES, BINS, bins // BINS).mean(
        axis=(1, 3, 5)
    )
    return zones.transpose(2, 0, 1)


class Locator:
    """Two convolutions and a fully connected layer, which also gets the camera's position."""

    def __init__(self, zones: Array, cameras: Array, answers: Array, epochs: int, seed: int) -> None:
        """Trains on pooled histograms."""
        torch.manual_seed(seed)
        # The floor's direct return is thousands of times the obstacle's, so the input is a logarithm.
        self._unit = float(np.median(zones[zones > 0]))
        self._scales = [(float(values.mean()), float(values.std())) for values in (cameras, answers)]
        nn = torch.nn
        self._convolutions = nn.Sequential(
            nn.Conv2d(zones.shape[1] + 1, 32, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(32, 32, 3, 2, 1),
            nn.ReLU(),
            nn.Flatten(),
        )
        self._head = nn.Linear(32 * (ZONES // 2) ** 2 + 1, 1)
        optimizer = torch.optim.AdamW([*self._convolutions.parameters(), *self._head.parameters()])
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, epochs * -(-len(zones) // _BATCH))
        random, wanted = np.random.default_rng(seed), self._standard(answers, 1)
        for _ in tqdm(range(epochs), "training", unit=" epochs"):
            variance = np.exp(random.uniform(np.log(_NOISE[0]), np.log(_NOISE[1]), (len(zones), 1, 1, 1)))
            inputs = self._inputs(zones * random.gamma(1 / variance, variance, zones.shape), cameras)
            for batch in torch.randperm(len(inputs)).split(_BATCH):
                optimizer.zero_grad()
                nn.functional.mse_loss(self._forward(inputs[batch]), wanted[batch]).backward()
                optimizer.step()
                schedule.step()

    def locate(self, zones: Array, cameras: Array) -> Array:
        with torch.no_grad():
            mean, deviation = self._scales[1]
            return np.asarray(self._forward(self._inputs(zones, cameras)) * deviation + mean)

    def _standard(self, values: Array, which: int) -> Any:
        mean, deviation = self._scales[which]
        return torch.tensor((values - mean) / deviation, dtype=torch.float32)

    def _inputs(self, zones: Array, cameras: Array) -> Any:
        """The camera's position is the last channel."""
        light = torch.tensor(np.log1p(zones / self._unit), dtype=torch.float32)
        return torch.cat([light, self._standard(cameras, 0).reshape(-1, 1, 1, 1).expand(-1, 1, ZONES, ZONES)], dim=1)

    def _forward(self, inputs: Any) -> Any:
        return self._head(torch.cat([self._convolutions(inputs), inputs[:, -1:, 0, 0]], dim=1))[:, 0]
