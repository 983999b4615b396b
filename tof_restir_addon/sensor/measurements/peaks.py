"""Finds targets in histograms of photon counts, at a stated rate of false alarms. Bins lie along the first axis.

Given the n counts of some bins, and nothing there but background, the count of a few of them is binomial. So a test
needs no estimate of the background's level, and holds however few the counts are.
"""

import numpy as np

from ...arrays import Array

# A second target is held against a stretch of so many pulse widths, on the side of the first, whose tail it must top.
_REFERENCE_WIDTHS = 3


def log_binomial_tail(count: Array, total: Array, share: Array | float) -> Array:
    """A close upper bound on the log of the chance of at least `count` out of `total`."""
    share = np.clip(share, 1e-300, 1 - 1e-12)
    is_high = count > total * share
    k, n = np.where(is_high, count, 1.0), np.where(is_high, total, 1.0)
    rest = np.maximum(n - k, 1e-12)
    chernoff = k * np.log(n * share / k) + rest * np.log(n * (1 - share) / rest)
    # Stirling's formula for the first term, and a geometric series for the others.
    ratio = rest * share / ((k + 1) * (1 - share))
    closer = -0.5 * np.log(2 * np.pi * k * rest / n) - np.log1p(-np.minimum(ratio, 1 - 1e-12))
    return np.where(is_high, chernoff + np.minimum(closer, 0), 0.0)


def _sums(values: Array, first: int, end: int) -> Array:
    """For each bin i, of the bins from i + first up to i + end, as far as there are any."""
    totals = np.concatenate([np.zeros_like(values[:1], float), np.cumsum(values, axis=0, dtype=float)])
    bins = np.arange(len(values))
    return np.asarray(totals[np.clip(bins + end, 0, len(values))] - totals[np.clip(bins + first, 0, len(values))])


def value_at(values: Array, bins: Array) -> Array:
    """0 beyond the ends."""
    inside = np.clip(bins, 0, len(values) - 1)
    return np.asarray(np.take_along_axis(values, inside[None], axis=0)[0] * (bins == inside))


def centroid(values: Array, peak: Array) -> Array:
    """Of the three bins around each peak, in bins from the first one's start."""
    steps = np.arange(-1, 2)
    near = np.array([np.maximum(value_at(values, peak + step), 0) for step in steps], float)
    return np.asarray(peak + 0.5 + np.tensordot(steps, near, 1) / np.maximum(near.sum(axis=0), 1e-300))


def parabola_top(values: Array, peak: Array) -> Array:
    """Through the same three bins, in the same unit."""
    before, top, after = (value_at(values, peak + step) for step in (-1, 0, 1))
    offset = 0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-300)
    return np.asarray(peak + 0.5 + np.clip(offset, -1, 1))


def _place_of(excess: Array, signal: Array, peak: Array, width: int) -> Array:
    """Between bins. A centroid would jump as a pulse of several bins moves, so those get a parabola's top."""
    return centroid(excess, peak) if width < 2 else parabola_top(signal, peak)


def highest_return(excess: Array, width: int) -> Array:
    """The place of the fullest stretch of a pulse's width."""
    signal = _sums(excess, -(width // 2), width // 2 + 1)
    return _place_of(excess, signal, signal.argmax(axis=0), width)


def find_targets(
    counts: Array, trials: Array | int, width: int, false_alarm_rate: float, most: int
) -> list[tuple[Array, Array]]:
    """The place and the validity of the strongest target and, if asked, the next. `width` is a pulse's, in bins."""
    counts, half = counts.astype(float), width // 2
    span = (-half, half + 1)
    # Pile-up leaves later bins fewer chances to count.
    armed = np.maximum(trials - np.cumsum(counts, axis=0) + counts, 1e-9)
    excess = counts - armed * np.median(counts / armed, axis=0)
    near, near_armed, signal = (_sums(values, *span) for values in (counts, armed, excess))
    limit = np.log(false_alarm_rate / len(counts))

    peak = signal.argmax(axis=0)
    share = value_at(near_armed, peak) / armed.sum(axis=0)
    is_found = log_binomial_tail(value_at(near, peak), counts.sum(axis=0), share) < limit
    targets = [(_place_of(excess, signal, peak, width), is_found)]
    if most < 2:
        return targets

    gap, length = half + max(half, 1), _REFERENCE_WIDTHS * (2 * half + 1)
    distance = np.arange(len(counts))[:, None, None] - peak
    before, before_armed = (
        np.where(distance > 0, _sums(values, -gap - length, -gap), _sums(values, gap + 1, gap + 1 + length))
        for values in (counts, armed)
    )
    is_apart = np.abs(distance) > gap + length
    others, others_armed = ((values * is_apart).sum(axis=0) for values in (counts, armed))
    stands_out = is_apart & (log_binomial_tail(near, near + before, near_armed / (near_armed + before_armed)) < limit)
    stands_out &= log_binomial_tail(near, np.maximum(others, near), near_armed / np.maximum(others_armed, 1e-9)) < limit
    second = np.where(stands_out, signal, -np.inf).argmax(axis=0)
    # The test may pass on a return's flank alone.
    for _ in range(length):
        second = second + np.array([value_at(signal, second + step) for step in (0, 1, -1)]).argmax(axis=0).choose(
            [0, 1, -1]
        )
    return [*targets, (_place_of(excess, signal, second, width), is_found & stands_out.any(axis=0))]
