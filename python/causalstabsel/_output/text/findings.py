"""What was found, in sentences."""

from typing import Any

import numpy as np

from ..._estimation.rule import Rule
from ..._estimation.subgroups.groups import MISSING_LABEL, cut_label
from ..._estimation.validation import Validation
from ..._inputs.columns.column import Column
from ..._results.result import ResultData
from ..._study.outcomes.registry import wording_of
from ..._study.outcomes.scales import Measure
from .account import Account, Names
from .detectable import detectable_sentences
from .facts import target_text
from .numbers import chance, counted, interval, interval_column, joined, p_text
from .populations import (
    STANDARDISED,
    e_value_sentence,
    overlap_effects_text,
    population_name,
    selection_sentence,
)
from .strata import across_verdict, uncorrected

# Code: the level at which a sentence calls a test significant, as its 95% intervals do.
_LEVEL = 0.05

# Code: the most covariates that the opening of a report names.
_MOST_NAMED = 8

_ESTIMATE = ["estimate", "ci_low", "ci_high"]


def target_phrase(result: ResultData, article: str) -> str:
    """Such as "a target false discovery rate of 10%", for the ``article`` "a target"."""
    settings = result.settings
    if settings["target_fp"] is None:
        return f"{article} false discovery rate of {100 * settings['target_fdr']:g}%"
    return f"{article} expected number of false positives of {settings['target_fp']:g}"


def one_of(covariates: list[str], names: Names) -> str:
    return f"one of {', '.join(names.labels(covariates))}"


def unresolved_sets(result: ResultData) -> list[dict[str, Any]]:
    """The selected sets of near-copies in which no single covariate is selected."""
    chosen = result.selected_sets
    selected = set(result.selected)
    sets = (one for one in result.sets or () if len(one["covariates"]) > 1)
    return [
        one
        for one in sets
        if one["covariates"] in chosen and selected.isdisjoint(one["covariates"])
    ]


def _meaning_of_none(result: ResultData) -> str:
    """What it means that nothing was selected."""
    if result.global_p_value is not None and result.global_p_value <= _LEVEL:
        if len(result.covariates) == 1:
            return "The global test does suggest that the effect varies."
        return (
            "The global test does suggest that the effect varies, but the data do not single out a "
            "covariate; correlated ones may share the signal."
        )
    return (
        "This does not show that the effect is the same for everyone: finding modifiers takes far "
        "more data than finding an average effect."
    )


def _set_sentences(account: Account) -> list[str]:
    return [
        f"The data point to {one_of(one['covariates'], account.names)}, which are too alike to "
        "tell apart."
        for one in unresolved_sets(account.result)
    ]


def _groups_sentence(account: Account) -> str:
    """Which of the user's groups were selected. Empty if none were given."""
    result = account.result
    if result.groups is None:
        return ""
    n_tested = int((result.groups["signal"] != "").sum())
    if not n_tested:
        return "No group of covariates had a member that could be tested."
    examined = counted(n_tested, "groups")
    selected = result.selected_groups
    if not selected:
        return f"Of {examined} of covariates, none was found to hold a modifier."
    named = selected[:_MOST_NAMED]
    if len(selected) > len(named):
        named.append(f"{len(selected) - len(named):,} more")
    verb = "was" if len(selected) == 1 else "were each"
    return f"Of {examined} of covariates, {joined(named)} {verb} found to hold a modifier."


def verdict(account: Account) -> str:
    """The selection, in a paragraph."""
    result = account.result
    names = account.names
    selected = result.selected
    if selected:
        total = len(result.covariates)
        listed = ", ".join(names.labels(selected))
        sentences = [f"Selected {len(selected)} of {total} covariates: {listed}."]
    else:
        sentences = [f"No covariate was selected at {target_text(account)}."]
    if result.groups is not None:
        sentences.append(_groups_sentence(account))
    if not selected and not unresolved_sets(result) and not result.selected_groups:
        best = result.ranking[0]
        if result.stability[best] > 0 or result.q_values[best] < 1:
            label = names.label(result.covariates[best])
            subject = "The strongest" if result.groups is None else "The strongest covariate"
            sentences.append(f"{subject}, {label}, has q-value {chance(result.q_values[best])}.")
        sentences.append(_meaning_of_none(result))
    if across_verdict(account):
        sentences.append(across_verdict(account))
    if result.interactions:
        pairs = [" and ".join(names.labels(pair)) for pair in result.interactions]
        sentences.append(f"Acting jointly: {'; '.join(pairs)}.")
    sentences += _set_sentences(account)
    if result.borderline:
        close = ", ".join(names.labels(result.borderline))
        sentences.append(f"Borderline, so another seed may decide otherwise: {close}.")
    return " ".join(sentences)


def remarks(account: Account) -> list[str]:
    """What the study could have found, on which other scale, and what could explain it away."""
    others = [wording_of(account.study).other_scale, e_value_sentence(account)]
    return [*detectable_sentences(account), *filter(None, others)]


def rule_text(rule: Rule, names: Names) -> str:
    """A rule's text, with the label of each covariate in the place of its name.

    Each condition's text starts with its covariate's name, and the second follows the rule's join.
    """
    first, *others = (condition["covariate"] for condition in rule.conditions)
    rest = rule.text.removeprefix(first)
    for name in others:
        before, found, after = rest.rpartition(f" {rule.join} {name} ")
        if found:
            rest = f"{before} {rule.join} {names.label(name)} {after}"
    return names.label(first) + rest


def _rule_is_confirmed(rule: Rule) -> bool:
    inside, outside = rule.effects["estimate"]
    return bool(rule.effects["joint_p_value"].iloc[0] <= _LEVEL and inside > outside)


def _rule_effects(account: Account, rule: Rule, columns: list[str]) -> str:
    numbers = rule.effects[columns].to_numpy(float)
    inside, outside = interval_column(numbers, account.measure.logarithmic)
    return f"{inside} there and {outside} elsewhere"


def _rule_test(rule: Rule) -> str:
    p_value = rule.effects["joint_p_value"].iloc[0]
    if np.isnan(p_value) or rule.effects["estimate"].isna().any():
        return ""
    return f", {p_text(p_value)}"


def _rule_sentence(account: Account, rule: Rule) -> str:
    name = account.effect_name().lower()
    text = rule_text(rule, account.names)
    opening = f"The {name} looked higher where {text}, which is not confirmed"
    if _rule_is_confirmed(rule):
        opening = f"The {name} is higher where {text}"
    elif rule.effects["estimate"].isna().any():
        opening = f"The {name} looked higher where {text}, but cannot be estimated in both groups"
    basis = f"in held-out {account.names.patients}"
    if account.is_corrected:
        basis = "cross-fitted and corrected,"
    raw = [one["covariate"] for one in rule.conditions if one["covariate"] in uncorrected(account)]
    if raw:
        labels = joined(account.names.labels(dict.fromkeys(raw)))
        basis = f"cross-fitted, but not corrected for the selection of {labels},"
    effects = _rule_effects(account, rule, _ESTIMATE)
    return f"{opening}: {basis} it is {effects}{_rule_test(rule)}."


def _rule_details(account: Account, rule: Rule) -> list[str]:
    """The raw estimates, the missing values and the cuts of a rule."""
    analysis = account.analysis
    assert analysis is not None
    names = account.names
    sentences = []
    if "raw_estimate" in rule.effects:
        raw = _rule_effects(account, rule, [f"raw_{column}" for column in _ESTIMATE])
        sentences.append(f"Raw, it is {raw}.")
    conditions = {condition["covariate"]: condition for condition in rule.conditions}
    groups = analysis.subgroups
    with_gaps = set(groups["covariate"][groups["group"] == MISSING_LABEL])
    for name in conditions:
        if name in with_gaps:
            sentences.append(f"A missing {names.label(name)} does not meet its condition.")
    if analysis.cut_points is None:
        return sentences
    for name, *numbers in analysis.cut_points[["covariate", "cut", "ci_low", "ci_high"]].to_numpy():
        if name in conditions:
            is_date = (conditions[name].get("habits") or {}).get("unit") == "date"
            column = Column(np.empty(0), "date" if is_date else "number")
            cut, low, high = (cut_label(column, value) for value in numbers)
            sentences.append(
                f"The cut in {names.label(name)}, at {cut}, has a 95% interval of {low} to {high}."
            )
    return sentences


def validation_clause(validation: Validation, measure: Measure, on_slope: str = "") -> str:
    """The checks of the predicted effects. The remark ``on_slope`` follows the slope's value."""
    checks = [
        ("calibration slope", validation.slope, on_slope),
        ("rank-weighted average effect", validation.rate, measure.linear_note),
    ]
    found = []
    lacking = []
    for noun, estimate, remark in checks:
        if estimate is None or np.isnan(estimate.estimate):
            lacking.append(noun)
        else:
            found.append(f"a {noun} of {interval(estimate)}{remark}")
    gap = f"{joined(lacking)} {'is' if len(lacking) == 1 else 'are'} not estimable"
    if not found:
        return f"the predicted effects' {gap}"
    clause = f"the predicted effects have {joined(found).removesuffix(',')}"
    return f"{clause}, and their {gap}" if lacking else clause


def who_benefits(account: Account) -> list[str]:
    """A paragraph on one comparison's rule, and one on its predictions, if it has them."""
    analysis = account.analysis
    assert analysis is not None
    paragraphs = []
    rule = analysis.rule
    if isinstance(rule, Rule):
        paragraphs.append(" ".join([_rule_sentence(account, rule), *_rule_details(account, rule)]))
    validation = analysis.validation
    if isinstance(validation, Validation):
        basis = "Cross-fitted and corrected" if account.is_corrected else "Held out"
        paragraphs.append(f"{basis}, {validation_clause(validation, account.measure)}.")
    return paragraphs


def _overall_sentence(account: Account) -> str:
    """The overall effect. That of an analysis is on all rows, as in its subgroup table."""
    names = account.names
    measure = account.measure.name
    table = None if account.analysis is None else account.analysis.subgroup_effects
    if table is None:
        numbers = account.found.arms[_ESTIMATE].to_numpy(float)
        n_patients = account.n_held_out or account.result.n_used
    else:
        columns = [measure, f"{measure}_low", f"{measure}_high"]
        numbers = table.loc[table["origin"] == "overall", columns].to_numpy(float)
        n_patients = account.n_held_out + account.result.n_used
    effects = interval_column(numbers, account.measure.logarithmic, "95% CI ")
    opening = f"In {n_patients:,} {names.patients}, the {account.effect_description()} was"
    record = account.records("overall")[0]
    if record.estimator.name == STANDARDISED:
        whom = population_name(record.estimator.population, names)
        opening = f"{opening.removesuffix(' was')}, standardised to {whom}, was"
    if names.is_dose:
        return f"{opening} {effects[0]} for {account.records('overall')[0].estimand.contrast}."
    by_arm = [
        f"{text} with {names.arm(arm)}" for text, arm in zip(effects, account.arms, strict=True)
    ]
    return f"{opening} {joined(by_arm)}, against {names.arm(account.study['control'])}."


def _overlap_sentence(account: Account) -> str:
    """The effect in the overlap population, which leads if the overall one has no interval."""
    names = account.names
    effects = overlap_effects_text(account, account.measure)
    table = None if account.analysis is None else account.analysis.subgroup_effects
    if table is not None:  # all rows may support the interval that the held-out ones do not
        limits = table.loc[table["origin"] == "overall", f"{account.measure.name}_low"]
        effects = effects if limits.isna().any() else []
    if not effects:
        return ""
    by_arm = joined([f"{text} with {names.arm(arm)}" for arm, text in effects])
    part = "held-out " if account.is_held_out else ""
    return (
        f"In the {part}{names.patients} who could get either arm (the overlap population), the "
        f"{account.effect_description()} was {by_arm}, against "
        f"{names.arm(account.study['control'])}. Too many of the others have no counterparts in "
        "the other arm for an interval."
    )


def lead(account: Account) -> str:
    """The finding in two or three sentences, with which a report opens."""
    result = account.result
    selected = account.names.labels(result.selected)
    examined = counted(len(result.covariates), "covariates")
    target = target_phrase(result, "a target")
    sentences = [_overlap_sentence(account), _overall_sentence(account)]
    if selected:
        named = selected[:_MOST_NAMED]
        if len(selected) > len(named):
            named.append(f"{len(selected) - len(named):,} more")
        verb = "was" if len(selected) == 1 else "were"
        sentences.append(
            f"Of {examined}, {joined(named)} {verb} found to change this effect, at {target}."
        )
        sentences.append(_groups_sentence(account))
        if across_verdict(account):
            sentences.append(across_verdict(account))
        rule = None if account.analysis is None else account.analysis.rule
        if isinstance(rule, Rule):
            sentences.append(_rule_sentence(account, rule))
    else:
        alone = " by itself" if result.selected_groups else ""
        sentences.append(
            f"Of {examined}, none{alone} was found to change this effect, at {target}."
        )
        sentences.append(_groups_sentence(account))
        if not result.selected_groups:
            sentences += _set_sentences(account)[:1] or [_meaning_of_none(result)]
    return " ".join(filter(None, [*sentences, selection_sentence(account)]))
