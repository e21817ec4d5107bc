"""Shocks that have a size of their own in event periods: `Σ_event = Σ + (κ² - 1) A A'`."""

from collections.abc import Mapping

import numpy as np

from fiscalvar.errors import InputError
from fiscalvar.models.evidence.events import LEAST_EVENTS, Events, ProxyOptions
from fiscalvar.models.priors import POSITIVE, Prior


class EventVariance(ProxyOptions):
    """The options of a scheme whose likelihood may know that events are large."""

    event_variance: bool = False
    """Give the proxied shocks a standard deviation of their own, `event_scale`, in event periods.
    The residuals of those periods then help to identify them."""

    def event_priors(self) -> dict[str, Prior]:
        prior = Prior("LogNormal", support=POSITIVE, mu=0.0, sigma=0.7)
        return {"event_scale": prior} if self.event_variance else {}

    def check_quiet_periods(self, events: Events) -> None:
        quiet = int((events.known & ~events.occurred).sum())
        if self.event_variance and quiet < LEAST_EVENTS:
            raise InputError(
                f"event_variance sets events against periods without one, and there are {quiet}. "
                'It needs proxies that are zero in those, and zeros = "censored".'
            )

    def check_event_scale(self, parameters: Mapping[str, np.ndarray]) -> None:
        if "event_scale" in parameters and not self.event_variance:
            raise InputError("event_scale applies only to a scheme with event_variance = true.")

    def shock_sizes(self, parameters: Mapping[str, np.ndarray], occurred: np.ndarray) -> np.ndarray:
        """The proxied shocks' standard deviation (draws, T), for events (T,) or (draws, T)."""
        scale = parameters["event_scale"]
        if scale.ndim != 1 or not (np.isfinite(scale) & (scale > 0)).all():
            raise InputError("event_scale must be one number above 0.")
        return np.where(occurred, scale[:, None], 1.0)
