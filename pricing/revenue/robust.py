"""Fit a base and rates of 0 or more, giving little or no weight to the days that lie far from the rest.

On a window of days, a step of numpy takes about as long for one fit as for dozens. So `robust` takes many
samples, with equally many resources. A sample's fit is the same, to the last bit, alone or among others.
"""

from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing.arrays import Floats, mean

MIN_FIT_DAYS = 2
# In robust standard deviations. These are the usual constants, 95% efficient on normal errors.
_HUBER, _BISQUARE = 1.345, 4.685

Mask = NDArray[np.bool_]


class Sample(NamedTuple):
    usage: Floats  # (days, resources)
    revenue: Floats  # (days,)

    def only(self, days: Mask) -> "Sample":
        return Sample(self.usage.compress(days, axis=0), self.revenue[days])


class Fitted(NamedTuple):
    coefficients: Floats  # the base, and then a rate for each resource
    outliers: int  # the days that were given no weight


def robust(samples: Sequence[Sample]) -> list[Fitted]:
    """The fit of each sample.

    Closed days would drag the base to 0 and steepen the rates, so they are left out. But if most of an
    open day's revenue is base, then open or closed is the main thing that usage tells, and the fit needs them.
    """
    open_days = {i: days for i, sample in enumerate(samples) if (days := _without_closed_days(sample))}
    found = {
        i: Fitted(coefficients, outliers + len(samples[i].revenue) - len(open_days[i].revenue))
        for i, (coefficients, outliers) in _fit_each(open_days).items()
        if coefficients[0] <= median(open_days[i].revenue.tolist()) / 2
    }
    found |= _fit_each({i: sample for i, sample in enumerate(samples) if i not in found})
    return [found[i] for i in range(len(samples))]


def _without_closed_days(sample: Sample) -> Sample | None:
    """None if no day was closed, or nearly all were."""
    if sample.revenue.all():
        return None
    opened = sample.usage.any(axis=1) | (sample.revenue != 0)
    return sample.only(opened) if MIN_FIT_DAYS < np.count_nonzero(opened) < len(opened) else None


def _fit_each(samples: dict[int, Sample]) -> dict[int, Fitted]:
    found: dict[int, Fitted] = {}
    few = {i for i, sample in samples.items() if _too_few_to_judge(sample.usage)}
    for chosen, fit in ((few, _plain), (samples.keys() - few, _reweighted)):
        if chosen:
            stack = _Stack([samples[i] for i in chosen])
            found.update(zip(chosen, stack.results(weights=fit(stack)), strict=True))
    return found


def _too_few_to_judge(usage: Floats) -> bool:
    """Whether there are too few days with usage to tell which are odd."""
    days, resources = np.count_nonzero(usage.any(axis=1)), np.count_nonzero(usage.any(axis=0))
    return bool(days < 3 * (1 + resources))


def _plain(stack: "_Stack") -> Floats:
    """Least squares. Returns each day's weight."""
    weights = np.ones(stack.revenue.shape)
    stack.solve(stack.samples, weights)
    return weights


def _reweighted(stack: "_Stack") -> Floats:
    """Huber's fit, then Tukey's bisquare starting from it. Returns each day's weight."""
    # A day of huge usage would pull the first fit onto itself, and so never look like an outlier.
    size = stack.design[:, :, 1:].sum(axis=2)
    usual = 2 * stack.median(size)
    trust = (usual / np.maximum(size, usual)) ** 2
    stack.solve(stack.samples, trust)
    for bisquare in (False, True):
        moving = stack.samples  # each sample stops when its own fit does
        for _ in range(30):
            errors = stack.errors(moving)
            spread = np.maximum(1.4826 * stack.median(errors), stack.least_spread)
            if bisquare:
                weights = (1 - np.minimum(errors / (_BISQUARE * spread), 1.0) ** 2) ** 2
            else:
                weights = trust * _HUBER * spread / np.maximum(errors, _HUBER * spread)
            previous = stack.solution.copy()
            stack.solve(moving, weights)
            moving = (np.abs(stack.solution - previous) > 0.01 * spread).any(axis=1).nonzero()[0].tolist()
            if not moving:
                break
    return weights


class _Stack:
    """Samples as arrays of (samples, days), in which the shorter ones end in zeros, and their fits so far.

    Products and solutions are worked out on a sample's own days, since the zeros could change their last bit.
    """

    def __init__(self, samples: list[Sample]) -> None:
        self.samples = list(range(len(samples)))
        self.days = [len(sample.revenue) for sample in samples]
        self.revenue = np.zeros((len(samples), max(self.days)))
        self.design = np.zeros((*self.revenue.shape, 1 + samples[0].usage.shape[1]))
        for i, (usage, revenue) in enumerate(samples):
            self.design[i, : len(revenue), 1:], self.revenue[i, : len(revenue)] = usage, revenue
        # Days with no usage can all be fitted exactly. Their errors would make the others look like outliers.
        self._active = self.design.sum(axis=2) > 0
        days, active_days = np.array(self.days)[:, None], self._active.sum(axis=1, keepdims=True)
        rows = np.arange(0, self.revenue.size, max(self.days))[:, None]
        self._middle = rows + (active_days - 1) // 2, rows + active_days // 2
        self.design[:, :, 0] = self._real = np.arange(max(self.days)) < days
        self.scale = self.design.sum(axis=1) / days
        self.scale[self.scale == 0] = 1.0
        self.design /= self.scale[:, None]
        self.least_spread = np.array([[max(1e-9 * mean(np.abs(each.revenue)), 1e-300)] for each in samples])
        self.solution, self._fitted = np.zeros(self.scale.shape), np.zeros(self.revenue.shape)

    def median(self, values: Floats) -> Floats:
        """A column, with that of each sample's days of usage."""
        ordered = np.where(self._active, values, np.inf)
        ordered.sort()
        return (ordered.take(self._middle[0]) + ordered.take(self._middle[1])) / 2

    def errors(self, renewed: Iterable[int]) -> Floats:
        """How far each day lies from its fit. The other samples keep the errors that they last had."""
        for i in renewed:
            self._fitted[i, : self.days[i]] = self.design[i, : self.days[i]].dot(self.solution[i])
        return np.abs(self.revenue - self._fitted)

    def solve(self, chosen: Iterable[int], weights: Floats) -> None:
        from scipy.optimize import nnls  # slow to import, and charging a day never needs it

        root, most = np.sqrt(weights), 30 * self.design.shape[2]
        left, right = self.design * root[:, :, None], self.revenue * root
        for i in chosen:
            self.solution[i] = nnls(left[i, : self.days[i]], right[i, : self.days[i]], maxiter=most)[0]

    def results(self, weights: Floats) -> Iterable[Fitted]:
        noise = self.solution < 1e-12 * self.solution.max(axis=1, keepdims=True)
        outliers = ((weights == 0) & self._real).sum(axis=1)
        return map(Fitted, np.where(noise, 0.0, self.solution) / self.scale, outliers.tolist())
