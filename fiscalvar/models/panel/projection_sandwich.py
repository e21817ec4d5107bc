"""The pooled projections of a panel, and their sampling error, jointly over horizons and variables.

Arrays are over horizons H, outcomes n, countries C, periods T and shock regressors k.
"""

from functools import cached_property

import numpy as np

from fiscalvar.errors import InputError
from fiscalvar.models.panel.projection_design import PanelDesign
from fiscalvar.models.projections.estimates import Estimates
from fiscalvar.models.projections.sandwich import choose_bandwidth, effective_count, newey_west

FEW_CLUSTERS = 10
_ORDER = 4  # the earlier horizons from which a residual is predicted


class PanelSandwich(Estimates):
    """Least squares at every horizon, with a covariance by country or by period.

    `hc3` is the leave-one-out form of the first if enough countries have events, and else of the
    second. `cluster` has the usual factor C / (C - 1).
    """

    def __init__(self, design: PanelDesign, covariance: str, bandwidth: int | None) -> None:
        self.clusters = int(design.shocks.any(axis=1).sum(axis=0).min())  # countries with events
        self.leave_out = covariance == "hc3"
        many = self.clusters >= FEW_CLUSTERS and bandwidth is None
        self.clustered = covariance == "cluster" or (self.leave_out and many)
        shape, terms = (design.horizons, len(design.variables)), design.rows.shape
        self.estimates = np.empty((*shape, design.k))
        self.residuals = np.empty((*shape, *terms))  # missing in the rows that are left out
        self.surprises = np.empty((*shape, *terms, design.k))  # zero in those rows
        self.spare = np.empty(shape)  # the degrees of freedom, as a share of the rows
        self.influence = np.empty((*shape, design.k, terms[not self.clustered]))
        for h, chosen, found in design.regressions():
            rows, at = found.effects.rows, (h, chosen)
            self.estimates[at], self.spare[at] = found.estimates, found.spare
            self.residuals[at] = np.where(rows, np.moveaxis(found.residuals, -1, 0), np.nan)
            self.surprises[at] = found.surprises
            summed = found.by_country if self.clustered else found.by_period
            self.influence[at] = summed(leave_out=self.leave_out)
            if covariance == "cluster":
                if min(count := int(rows.any(axis=1).sum()), self.clusters) < 2:
                    raise InputError(
                        'covariance = "cluster" needs events in at least two countries: use '
                        '"driscoll_kraay".'
                    )
                self.influence[at] *= np.sqrt(count / (count - 1))
        if bandwidth is None:
            used = np.flatnonzero(design.rows.any(axis=0))
            bandwidth = choose_bandwidth(
                self.surprises[0, 0, :, used[0] : used[-1] + 1].swapaxes(0, 1)
            )
        self.bandwidth = bandwidth

    @property
    def name(self) -> str:
        """The covariance, in words."""
        if self.clustered:
            return "by country" + ", leaving each out in turn" * self.leave_out
        return "Driscoll-Kraay" + ", with leave-one-out residuals" * self.leave_out

    @cached_property
    def factor(self) -> np.ndarray:
        influence = self.influence.reshape(self.estimates.size, -1)
        return newey_west(influence, 0 if self.clustered else self.bandwidth)

    @property
    def events(self) -> float:
        return effective_count((self.surprises[0, 0] ** 2).sum(axis=int(self.clustered)).T)

    @cached_property
    def innovations(self) -> tuple[np.ndarray, np.ndarray]:
        """W (H n, H n), lower triangular, and the residuals times it (H, n, C, T).

        A residual is a forecast error, so it repeats those of earlier horizons. W leaves what is
        new in it, given those and the earlier outcomes, with a variance of one.
        """
        horizons, n = self.spare.shape
        residuals = self.residuals.reshape(horizons * n, -1)
        sizes = np.sqrt(np.nanmean(self.residuals**2, axis=(2, 3))).max(axis=0)
        sizes = np.tile(np.where(sizes > 0, sizes, 1), horizons)
        scaled = residuals / sizes[:, None]
        missing = np.isnan(scaled)
        whitener, found = np.eye(len(scaled)), np.empty_like(scaled)
        for m, spare in enumerate(self.spare.ravel()):
            first = m - min(m, _ORDER * n + m % n, (~missing[m]).sum() // 10)
            while (rows := ~missing[first : m + 1].any(axis=0)).sum() < (~missing[m]).sum() / 2:
                first += 1  # An earlier outcome is missing too often to serve.
            part = scaled[first : m + 1, rows]
            moments = part @ part.T
            whitener[m, first:m] = -np.linalg.lstsq(moments[:-1, :-1], moments[-1, :-1], 1e-12)[0]
            found[m] = whitener[m, first : m + 1] @ scaled[first : m + 1]
            freedom = max(spare * rows.sum() - (m - first), 1)
            # An outcome that is fitted exactly gains an error too small to see, to have a density.
            sd = max(np.sqrt(np.nansum(found[m] ** 2) / freedom), 1e-6)
            whitener[m], found[m] = whitener[m] / sd, found[m] / sd
        return whitener / sizes, found.reshape(self.residuals.shape)

    @cached_property
    def overlap(self) -> np.ndarray:
        """The Cholesky factor (H, H) of the correlation between horizons that persistent shocks
        leave in the innovations' estimates: the shock of t + 1 meets at h what that of t meets at
        h + 1."""
        surprises, horizons = self.surprises[0, 0], np.arange(len(self.estimates))
        surprises = surprises / np.sqrt((surprises**2).sum(axis=(0, 1)) * surprises.shape[-1])
        later = np.pad(surprises, [(0, 0), (0, len(horizons)), (0, 0)])
        correlations = [(surprises * later[:, h : h + surprises.shape[1]]).sum() for h in horizons]
        return np.linalg.cholesky(np.array(correlations)[abs(horizons[:, None] - horizons)])

    @cached_property
    def root(self) -> np.ndarray:
        """L (H n, H n): the estimates' errors are L times independent ones, each that of a
        regression with errors of variance one."""
        mixed = np.kron(self.overlap, np.eye(self.estimates.shape[1]))
        return np.linalg.inv(self.innovations[0]) @ mixed

    def from_all_periods(self) -> np.ndarray:
        surprises = self.surprises[0, 0].reshape(-1, self.estimates.shape[-1])
        return np.kron(self.root, np.linalg.inv(np.linalg.qr(surprises, mode="r")))


def shared_variance(surprises: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """(n,): the factor, at least one, by which shocks that countries share raise the variance of
    each outcome's estimates over what it would be were the countries independent."""
    together, apart = np.zeros((2, residuals.shape[1]))
    for shocks, errors in zip(surprises, residuals, strict=True):
        scores = shocks * np.nan_to_num(errors)[..., None]
        own = np.einsum("nctk,nctk->nk", scores, scores)
        together += ((scores.sum(axis=1) ** 2).sum(axis=1) / np.where(own > 0, own, 1)).sum(axis=1)
        apart += (own > 0).sum(axis=1)
    return np.maximum(together / np.maximum(apart, 1), 1)
