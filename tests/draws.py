"""Comparing two sets of draws."""

import numpy as np


def values(draws):
    return np.asarray(draws.transpose("chain", "draw", ...)).reshape(-1, *draws.shape[2:])


def largest_gap(first, second):
    """The largest Kolmogorov distance between two samples (draws, ...), over their cells."""
    from scipy.stats import ks_2samp

    first, second = (np.reshape(each, (len(each), -1)) for each in (first, second))
    varies = np.ptp(first, axis=0) > 1e-9
    assert varies.any()
    return ks_2samp(first[:, varies], second[:, varies], method="asymp").statistic.max()
