"""A scheme in a file of your own: `fiscalvar run study.toml --plugin new_scheme.py`."""

from typing import Any

import fiscalvar as fv


class MaxShare(fv.ConjugateScheme):
    """The shock that explains most of one variable's forecast errors (Uhlig 2004)."""

    type_name = "max_share"
    title = "Max share"

    target: str = "tax"
    """The variable whose forecast errors the shock explains."""
    periods: int = 4
    """How many periods ahead they are taken."""

    def named_shocks(self, sample: fv.Sample) -> list[fv.Shock]:
        if self.target not in sample.names:
            raise fv.InputError(f"target must be one of {', '.join(sample.names)}.")
        return [fv.Shock(self.target, variable=self.target)]

    def identify(self, xp: Any, sample: fv.Sample, parameters: dict) -> dict:
        """`xp` is NumPy for the exact draws, and PyTensor in the PyMC model."""
        n, place = len(sample.names), sample.names.index(self.target)
        own = slice(place, place + 1)
        coefficients = parameters["coefficients"]  # every variable at lag 1, then at lag 2...
        slopes = [coefficients[..., k * n : (k + 1) * n, :].mT for k in range(sample.lags)]

        # The responses to any n uncorrelated shocks. Ours is a combination of those.
        responses = [xp.linalg.cholesky(parameters["covariance"])]
        for _ in range(1, self.periods):
            responses.append(sum(a @ b for a, b in zip(slopes, responses[::-1], strict=False)))

        variance = sum(each[..., own, :].mT @ each[..., own, :] for each in responses)
        impact = responses[0] @ xp.linalg.eigh(variance)[1][..., -1:]
        return {"impact": impact * xp.sign(impact[..., own, :])}

    def assumptions(self) -> str:
        return (
            f"One shock causes as much as it can of the surprises in {self.target} "
            f"over {self.periods} periods, and that shock is policy."
        )
