"""Fit a base and non-negative rates to a customer's own daily revenue."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pricing.arrays import CACHE_CELLS, mean, row_chunks
from pricing.errors import PricingError
from pricing.exact import from_float
from pricing.history import History
from pricing.revenue.rates import Fit
from pricing.revenue.robust import MIN_FIT_DAYS, Sample, robust

_FOLDS = 5


def fit(history: History) -> Fit:
    """Fit the days whose revenue is known, giving little or no weight to those far from the rest.

    `quality` holds `days` and `outliers` (days given no weight), and two figures from predicting each fifth
    of the days with a fit to the others: `r2`, the share of the variance of revenue that is explained (below
    0 if the mean would do better), and `typical_error`, the median error as a share of mean revenue.
    """
    usage, revenue = days = _known_days(history)
    # Runs of days, not scattered ones: a day's neighbours would give its revenue away.
    folds = np.array_split(np.arange(len(revenue)), min(_FOLDS, len(revenue)))
    whole, *others = robust(
        [days, *(Sample(np.delete(usage, fold, axis=0), np.delete(revenue, fold)) for fold in folds)]
    )
    errors = np.empty(len(revenue))
    for fold, (coefficients, _) in zip(folds, others, strict=True):
        errors[fold] = revenue[fold] - coefficients[0] - usage[fold] @ coefficients[1:]
    size = mean(np.abs(revenue)) or 1.0
    varies = revenue.std() > 1e-12 * size
    quality = {
        "r2": round(float(1 - np.mean(errors**2) / revenue.var()), 4) if varies else 0.0,
        "typical_error": round(float(np.median(np.abs(errors))) / size, 4),
        "days": len(revenue),
        "outliers": whole.outliers,
    }
    return replace(_as_function(history.resources, whole.coefficients.tolist()), quality=quality)


def refit(history: History) -> Fit:
    """The same function as `fit` gives, without the cost of measuring its quality."""
    return _as_function(history.resources, robust([_known_days(history)])[0].coefficients.tolist())


def cautious_fit(window: History) -> Fit:
    """The fit that a schedule follows: flattened, if over all days revenue rises less steeply than it says.

    A robust fit ignores days of high usage that earned nothing extra, yet such days are charged by it.
    """
    return _flattened(refit(window), window.resources, _known_days(window))


def cautious_fits(windows: Sequence[History]) -> list[Fit | None]:
    """Each window's `cautious_fit`, or None where it has none. Together they take far less time."""
    fits: list[Fit | None] = [None] * len(windows)
    for part in _batches(windows):
        samples = {}
        for i in part:
            with suppress(PricingError):
                samples[i] = _known_days(windows[i])
        for i, found in zip(samples, robust(list(samples.values())), strict=True):
            with suppress(PricingError):
                steep = _as_function(windows[i].resources, found.coefficients.tolist())
                fits[i] = _flattened(steep, windows[i].resources, samples[i])
    return fits


def _batches(windows: Sequence[History]) -> Iterator[list[int]]:
    """The positions of windows with equally many resources, and few enough to stay in the processor's cache."""
    by_width = defaultdict(list)
    for i, window in enumerate(windows):
        by_width[len(window.resources)].append(i)
    for width, alike in by_width.items():
        cells = (1 + width) * max(len(windows[i]) for i in alike)
        yield from (alike[part] for part in row_chunks(len(alike), cells, CACHE_CELLS))


def _flattened(steep: Fit, resources: tuple[str, ...], days: Sample) -> Fit:
    fitted = steep.of_checked(resources, days.usage)
    usual = mean(fitted)
    spread = fitted - usual
    followed, variation = float(spread @ (days.revenue - mean(days.revenue))), float(spread @ spread)
    if followed >= (1 - 1e-9) * variation or not variation:
        return steep
    share = max(0.0, followed / variation)
    base = share * float(steep.base) + (1 - share) * usual
    return _as_function(resources, [base, *(share * float(steep.rates[code]) for code in resources)])


def _known_days(history: History) -> Sample:
    days = Sample(history.usage, history.revenue).only(~np.isnan(history.revenue))
    if (count := len(days.revenue)) < MIN_FIT_DAYS:
        raise PricingError(
            "revenue", f"a fit needs the revenue of at least {MIN_FIT_DAYS} days, and there is {count}"
        )
    return days


def _as_function(resources: tuple[str, ...], coefficients: list[float]) -> Fit:
    """From the base and then one rate for each resource."""
    if max(map(abs, coefficients)) >= 1e17:
        raise PricingError("revenue", "is too large, beside the usage, to fit")
    base, *rates = [from_float(x, 12) for x in coefficients]
    return Fit(base, dict(sorted(zip(resources, rates, strict=True))))
