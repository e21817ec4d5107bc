"""Why the schemes differ, in plain words."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fiscalvar.reports.sections.blocks import Block
from fiscalvar.reports.sections.overview import differences
from fiscalvar.reports.style.numbers import ends, number
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.elasticities import ElasticityCurve
from fiscalvar.responses.conversion import SlowStartWarning
from fiscalvar.responses.pooling import disagreement

_CLOSE = 0.15  # dollars per dollar; estimates this near each other lead to the same advice
_LITTLE, _APART, _CLEAR = 0.15, 0.84, 0.95  # a share of the spread, and two probabilities
_NARROWER = 0.6  # the range per legislated dollar, over that per actual dollar


def reasons(comparison: Comparison, rules: ElasticityCurve) -> tuple[str, list[Block]]:
    """A heading, and its paragraphs."""
    key = comparison.clock.key
    summaries = comparison.study.across(comparison.spec, comparison.quantity)
    draws = {k: m.draws.isel(horizon=key, missing_dims="ignore") for k, m in summaries.items()}
    repeats = [name for name in comparison.twins if name in draws]
    distinct = {name: each for name, each in draws.items() if name not in repeats}
    share = float(disagreement(distinct))
    same = [
        f"{comparison.words.all([comparison.twins[name], name])} make one assumption, and count "
        "once."
        for name in repeats
    ]
    if repeats and len(distinct) == 1:
        differing = differences([comparison.study.fits[name] for name in draws])
        same += [f"They differ in their {listed(differing)}."] if differing else []
        same.append("So the study cannot show how far another assumption would differ.")
        return "One assumption", [" ".join([*same, *_states(comparison), *_alone(rules)])]
    if len(draws) == 1 or np.isnan(share):
        alone = "This study has one scheme for this multiplier"
        text = alone if len(draws) == 1 else "No schemes are compared"
        intro = (
            "A scheme is a set of assumptions that separates changes in policy from the economy's "
            f"own ups and downs. {text}, so it cannot show how far others would differ."
        )
        return "One assumption", [" ".join([intro, *_states(comparison), *_alone(rules)])]

    medians = [estimate.at(key)[2] for estimate in comparison.estimates().values()]
    greater = comparison.compared(key).p_first_greater.values
    agree = np.ptp(medians) <= _CLOSE or (share < _LITTLE and np.nanmax(greater) < _APART)
    opening = [
        "Each scheme makes its own assumptions to separate changes in policy from the economy's "
        f"own ups and downs. Of the uncertainty under these specifications, {share:.0%} lies "
        "between the schemes, and the rest within each."
    ]
    if np.ptp(medians) <= _CLOSE:
        opening.append(f"The estimates lie within {number(np.ptp(medians))} of each other.")
    elif agree:
        opening.append("No estimate is clearly above another, given how uncertain each is.")
    if differing := differences([comparison.study.fits[name] for name in draws]):
        opening.append(f"They also differ in their {listed(differing)}.")
    opening += [*same, *_states(comparison)]
    causes = (
        [] if np.ptp(medians) <= _CLOSE else [*_divisors(comparison), *_rules(comparison, rules)]
    )
    causes += _unplaced(comparison, rules) if not agree else []
    title = "How far the schemes agree" if agree else "Why the schemes differ"
    return title, [" ".join(each) for each in (opening, causes) if each]


def _states(comparison: Comparison) -> Iterator[str]:
    estimates = comparison.estimates()
    pairs = [
        (a, b) for a, b in combinations(estimates, 2) if estimates[a].scheme == estimates[b].scheme
    ]
    if pairs:
        greater = comparison.compared(comparison.clock.key).p_first_greater.to_pandas()
        high, low = max([*pairs, *(pair[::-1] for pair in pairs)], key=lambda p: greater.loc[p])
        if greater.loc[high, low] > _CLEAR:
            high, low = map(comparison.words.quoted, (high, low))
            yield f"The state of the economy matters: {high} is clearly above {low}."
        else:
            yield "Economic conditions make no clear difference to the effect."


def _alone(rules: ElasticityCurve) -> Iterator[str]:
    """What one scheme's answer owes to its elasticity."""
    if not rules.elasticities:
        return
    band = next(iter(rules.elasticities.values())).band
    fixed = number(band[1]) == number(band[3])
    yield (
        f"This one {'assumes' if fixed else 'implies'} an elasticity of {number(band[2])}: that is "
        f"{rules.meaning}."
    )
    if rules.curves:
        x, y, _ = rules.curves[rules.quantities[-1]]
        reach = np.ptp(x) / 4
        near = np.flatnonzero(abs(x - band[2]) <= reach)
        if np.isfinite(y[near]).all():
            first, last = near[[0, -1]]
            yield (
                f"{sentence(rules.heading(rules.quantities[-1]))}, the same data give "
                f"{number(y[first])} at an elasticity of {number(x[first])}, and {number(y[last])} "
                f"at {number(x[last])}."
            )


def _divisors(comparison: Comparison) -> Iterator[str]:
    if comparison.spec.summed or comparison.spec.adjusted:
        return
    slow, count = comparison.raised(SlowStartWarning), len(comparison.study.across(comparison.spec))
    key, summed = comparison.clock.key, comparison.estimates("cumulative_multiplier")
    if slow or 0 < len(comparison.per_series) < count:
        yield f"The schemes do not all measure the size of the {comparison.move} in the same way."
        sizes = [estimate.at(key)[2] for estimate in summed.values()]
        if len(sizes) > 1 and np.isfinite(sizes).all() and not comparison.reversed:
            yield (
                f"Per {comparison.dollar} of the whole {comparison.move} over "
                f"{comparison.clock.span(key)}, which is the cumulative multiplier, they give "
                f"{ends(sizes)}."
            )


def _rules(comparison: Comparison, rules: ElasticityCurve) -> Iterator[str]:
    placed = rules.elasticities
    if len({estimate.scheme for estimate in placed.values()}) < 2:
        return
    low, *_, high = sorted(placed, key=lambda label: placed[label].band[2])
    least, most = placed[low].band[2], placed[high].band[2]
    text = f"Each scheme implies an elasticity: {rules.meaning}."
    if len(placed) < len(comparison.estimates()):
        text = f"{len(placed)} of the estimates imply an elasticity: {rules.meaning}."
    if number(least) == number(most):
        yield f"{text} It is {number(least)} in each, so it explains none of the difference."
        return
    names = [comparison.words.all([placed[label].scheme]) for label in (low, high)]
    yield f"{text} It runs from {number(least)} for {names[0]} to {number(most)} for {names[1]}."
    if rules.curves:
        yield from _on_the_curve(comparison, rules, low, high)
    if len(rules.quantities) == 2:
        estimates = [comparison.estimates(each) for each in rules.quantities]
        both = [label for label in placed if label in estimates[1]]
        key = comparison.clock.key
        actual, legislated = (np.ptp([each[k].at(key)[2] for k in both]) for each in estimates)
        if legislated < _NARROWER * actual:
            yield (
                f"The estimates are {number(legislated)} apart per legislated {comparison.dollar} "
                f"but {number(actual)} apart per actual one: where {rules.cycle} responds enough "
                f"to undo much of the {comparison.move} at once, the actual {comparison.move} is "
                "tiny."
            )


def _on_the_curve(
    comparison: Comparison, rules: ElasticityCurve, low: str, high: str
) -> Iterator[str]:
    quantity = rules.quantities[-1]
    x, y, places = rules.curves[quantity]
    if not {low, high} <= set(places):
        return
    first, last = places[low], places[high]
    between = y[(x >= first.rule.band[2]) & (x <= last.rule.band[2])]
    if not np.isfinite(between).all():
        yield "Between these the divisor passes through zero, so the ratio can be of any size."
        return
    yield (
        f"Along the curve, that alone moves the multiplier {rules.heading(quantity)} from "
        f"{number(first.curve)} to {number(last.curve)}."
    )
    farthest = max(places, key=lambda label: abs(places[label].remainder))
    gap = places[farthest].remainder
    if abs(gap) <= _CLOSE:
        yield f"It accounts for every such estimate to within {number(max(abs(gap), 0.01))}."
    else:
        yield (
            f"It is not the whole story: {comparison.words.quoted(farthest)} gives "
            f"{number(abs(gap))} {'more' if gap > 0 else 'less'} than its elasticity alone would."
        )


def _unplaced(comparison: Comparison, rules: ElasticityCurve) -> Iterator[str]:
    """The schemes of which the elasticity says nothing."""
    estimates, key, words = comparison.estimates(), comparison.clock.key, comparison.words
    if len({estimate.scheme for estimate in rules.elasticities.values()}) > 1:
        if others := [
            estimate.scheme for k, estimate in estimates.items() if k not in rules.elasticities
        ]:
            yield f"No elasticity is implied by {words.some(others)}."
        return

    def source(label: str) -> str | None:
        summaries = comparison.study.summaries[estimates[label].scheme]
        scheme = summaries.fit.scheme
        if hasattr(scheme, "by"):  # Its proxies are tested, and not relied on.
            return "how the size of surprises varies over time"
        outside = any(getattr(scheme, key, None) for key in ("proxies", "instrumented"))
        if outside or summaries.conversions[comparison.spec].shock.narrative:
            return "an outside record of changes in policy"
        return "the surprises in the data themselves" if summaries.fit.sample.alone else None

    low, *_, high = sorted(estimates, key=lambda label: estimates[label].at(key)[2])
    yield f"The lowest is {words.quoted(low)}, and the highest is {words.quoted(high)}."
    first, second = source(low), source(high)
    if first and second and first != second:
        yield f"The lowest learns from {first}, and the highest from {second}."
    else:
        yield "Their sections set out what each assumes."
