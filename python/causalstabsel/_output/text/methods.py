"""The methods paragraph of a manuscript: a short one, and the whole account."""

import re
from collections.abc import Sequence

from ... import _constants as constants
from ..._records.estimates import EstimateRecord
from ..._records.selection import SelectionRecord
from ..._study.naming import contrast_text
from ..._study.outcomes.scales import MEASURES
from .account import Account
from .estimators import (
    NOT_RECORDED,
    adjustment_phrase,
    all_cautions,
    assumptions_sentence,
    by_arm,
    cautions,
    contrast_phrase,
    errors_phrase,
    method_phrase,
    model_sentences,
    patients_phrase,
    population_sentence,
    widening_sentence,
)
from .facts import weights_text
from .findings import target_phrase
from .footnotes import horizon_note
from .numbers import counted, joined, paragraph
from .populations import balance_sentence, selection_sentence, standardised_records
from .references import references_in
from .strata import (
    correction_exception,
    overall_strata_sentence,
    selection_sentences,
    without_strata_factors,
)

_SELECTORS = {
    "group_lasso": "a group lasso on natural cubic splines",
    "lasso": "the lasso",
    "adaptive_lasso": "the adaptive lasso",
    "xgboost": "XGBoost's importance by total gain",
}
_SEVERAL_ARMS = (
    "Each arm was modelled with the control, and a covariate's terms for all arms were selected "
    "together, so the error rate holds over all arms. Which arms a selected covariate modifies was "
    "tested by the Holm-Shaffer procedure, at a level adjusted for the selection (Benjamini and "
    "Bogomolov, 2014)."
)


def _question(account: Account) -> str:
    names = account.names
    result = account.result
    part = " (the discovery sample)" if account.is_held_out else ""
    n_candidates = account.study["n_candidates"]
    modifiers = "a modifier" if n_candidates == 1 else "modifiers"
    return (
        f"We examined {counted(n_candidates, 'covariates')} in "
        f"{result.n_used:,} {names.patients}{part} as {modifiers} of the effect of "
        f"{contrast_text(account.study, Account(result).arms)}, measured as the "
        f"{account.effect_description()}."
    )


def _selection_in_brief(account: Account) -> str:
    opening = (
        "We used causal stability selection (Bargagli-Stoffi and Melikechi, 2026), which keeps the "
        "covariates that are chosen consistently across random subsamples, at "
        f"{target_phrase(account.result, 'a target')}."
    )
    if account.result.settings["error_control"] == "bound":
        order = account.result.settings.get("bound_order", constants.paths.SCORE_ORDER)
        bound = "that paper's Theorem 3"
        if order != constants.paths.SCORE_ORDER:
            bound = f"the analogue of {bound} for a stability score of order {order}"
        return f"{opening} The error rate was bounded by {bound}."
    return (
        f"{opening} The error rate was estimated by a wild bootstrap (Wu, 1986), which is an "
        "addition to the published method."
    )


def _groups_in_brief(account: Account) -> str:
    groups = account.result.groups
    if groups is None:
        return ""
    tested = groups[groups["signal"] != ""]
    if tested.empty:
        return "No prespecified group of covariates had a member that could be tested."
    untested = ""
    if len(tested) < len(groups):
        others = counted(len(groups) - len(tested), "further groups")
        untested = f" We left out {others} with no member that could be tested."
    low, high = tested["n_members"].agg(["min", "max"])
    sizes = counted(high, "covariates")
    if low < high:
        sizes = f"{low:,} to {sizes}"
    return (
        f"We also tested {counted(len(tested), 'prespecified groups')} of {sizes} for holding any "
        "modifier, by score tests of their members together and singly, with the same target held "
        f"over groups. These tests are also an addition to the published method.{untested}"
    )


def _software(account: Account) -> str:
    result = account.result
    return (
        f"The software was causalstabsel {result.versions['causalstabsel']} "
        f"(seed {result.settings['seed']})."
    )


def _how(records: Sequence[EstimateRecord], account: Account, cited: bool) -> str:
    """How the arms' effects were estimated, to follow "estimated"."""
    methods = dict.fromkeys(method_phrase(record.estimator, cited) for record in records)
    estimators = [without_strata_factors(record, account.names) for record in records]
    adjustments = {adjustment_phrase(estimator, account.names) for estimator in estimators}
    adjustment = "with covariates chosen separately for each arm"
    if len(adjustments) == 1:
        adjustment = adjustments.pop()
    return f"{' or '.join(methods)}, {adjustment}"


def _on_whom(records: Sequence[EstimateRecord], account: Account) -> str:
    if len(records) == 1:
        patients = f"in {patients_phrase(records[0], account.names)}"
        if account.result.arm_effects is None:
            return patients
        return f"for {records[0].estimand.contrast} {patients}"
    if records[0].counts.part == "held out":
        return f"in {account.n_held_out:,} held-out {account.names.patients}"
    return "for each arm against the control"


def _estimates_in_brief(account: Account) -> list[str]:
    names = account.names
    overall = account.records("overall")
    subject = "The overall effect was"
    if account.analysis is not None and len(account.analysis.subgroups):
        subject = "The overall effect and the effects in subgroups were"
    sentences = []
    if account.is_held_out:
        table = account.records("subgroup_effects")
        n_patients = account.result.n_used + account.n_held_out
        sentences.append(
            f"The overall effect and the subgroup table were estimated in all {n_patients:,} "
            f"{names.patients} {_how(table, account, False)}."
        )
        subject += " also"
    sentences.append(
        f"{subject} estimated {_on_whom(overall, account)} {_how(overall, account, True)}, "
        f"with {errors_phrase(overall[0])}."
    )
    sentences += by_arm(overall, names, lambda record: [population_sentence(record, names)])
    sentences += [selection_sentence(account), balance_sentence(account)]
    if account.is_corrected and account.result.selected:
        sentences.append(
            f"As the same {names.patients} selected the covariates, the subgroups' estimates were "
            f"corrected by inference conditional on that selection{correction_exception(account)}."
        )
    sentences.append(assumptions_sentence(overall, names))
    has_e_values = account.analysis is not None and account.analysis.e_values is not None
    if has_e_values and standardised_records(account):
        sources = "VanderWeele and Ding, 2017"
        if account.result.selected:
            sources += "; Mathur et al., 2022"
        sentences.append(f"Sensitivity to confounding was measured by E-values ({sources}).")
    return sentences


def _cautions(account: Account) -> list[str]:
    """The first sentence of each caveat of the estimates and of the selection."""
    assert account.selection is not None
    names = account.names

    def headlines(record: EstimateRecord) -> list[str]:
        return [_first_sentence(text) for text in cautions(record, names)]

    lines = by_arm(account.records("overall"), names, headlines)
    for line in by_arm(account.records("subgroup_effects"), names, headlines):
        if line not in lines:
            lines.append(f"In the subgroup table: {line}")
    of_estimates = [
        text for record in account.records("overall") for text in cautions(record, names)
    ]
    for text in map(names.for_readers, account.selection.caveats):
        if not text.endswith(tuple(of_estimates)):
            lines.append(_first_sentence(text))
    return lines


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z])", text)[0]


def _short(account: Account) -> str:
    sentences = [_question(account), _selection_in_brief(account)]
    if account.selection is None:
        return paragraph([*sentences, _software(account), NOT_RECORDED])
    if account.selection.priors == "given":
        sentences.append("The covariates had prespecified weights (Genovese et al., 2006).")
    sentences.append(_groups_in_brief(account))
    sentences += selection_sentences(account, full=False)
    sentences += _estimates_in_brief(account)
    sentences.append(overall_strata_sentence(account))
    return paragraph([*sentences, *_cautions(account), _software(account)])


def _data(account: Account) -> str:
    study = account.study
    patients = account.names.patients
    sentences = []
    left_out = {
        "n_incomplete": "for a missing outcome, treatment or other needed value",
        "n_zero_weight": "for a weight of zero",
        "n_other_arms": "as they were in other arms",
        "n_not_concurrent": "as no arm to compare them with was open in their stratum",
    }
    for key, reason in left_out.items():
        if study.get(key):
            sentences.append(f"We left out {counted(study[key], patients)} {reason}.")
    if study.get("n_cells"):
        sentences.append(f"The {patients} were those counted in {study['n_cells']:,} cells.")
    if study.get("n_imputations"):
        sentences.append(
            f"The {study['n_imputations']} imputations were used only in modelling the treatment. "
            "Elsewhere, imputed numbers were replaced by predictions from the other covariates."
        )
    if study["adjusted_for"]:
        offered = joined(account.names.labels(study["adjusted_for"]))
        sentences.append(f"The analysis was adjusted for {offered}, which could not be selected.")
    return paragraph(sentences)


def _response(selection: SelectionRecord) -> str:
    """What the selector was applied to."""
    if selection.learner:
        return f"the effects predicted by the {selection.learner}, trained on the remaining data"
    how = {
        "leave-one-out": "with approximate leave-one-out predictions",
        "cross-fitted": "with cross-fitted predictions",
        "in sample": "fitted once to these data",
    }[selection.predictions]
    within = ", within the matched sets" if selection.within_sets else ""
    return (
        "the R-learner's loss (Nie and Wager, 2021), on the residuals of the outcome model "
        f"({selection.outcome_model}, {how}{within})"
    )


def _priors(account: Account, selection: SelectionRecord) -> str:
    weights = weights_text(account, None)
    if selection.priors == "equal":
        return "All covariates had the same prior weight."
    if selection.priors == "given":
        return (
            f"The covariates had the relative prior weights {weights}, which divide the allowed "
            "false selections among them (Genovese et al., 2006)."
        )
    return (
        "Covariates that strongly predicted the outcome were favoured as likelier modifiers, with "
        f"the relative prior weights {weights}. The error rate holds over all covariates, and a "
        "false selection is likelier to be one of these."
    )


def _selection(account: Account, selection: SelectionRecord) -> str:
    study = account.study
    selector = _SELECTORS.get(selection.selector, "the analyst's importance function")
    sentences = [
        f"In each of {selection.n_pairs:,} pairs of disjoint subsamples of about "
        f"{selection.subsample_size:,} {account.names.patients}, {selector} was applied to "
        f"{_response(selection)}."
    ]
    if study.get("n_sets"):
        sentences.append(f"Each of the {study['n_sets']:,} matched sets was resampled whole.")
    elif study["n_clusters"] and study["n_clusters"] != account.result.n_used:
        sentences.append(f"Each of the {study['n_clusters']:,} clusters was resampled whole.")
    if account.result.arm_effects is not None:
        sentences.append(_SEVERAL_ARMS)
    sentences += selection_sentences(account, full=True)
    if selection.searched:
        sentences.append(
            "Thresholds and products of up to three covariates were searched for by robust score "
            "tests, and strongly correlated covariates were also scored as sets."
        )
    if study["n_skewed"]:
        skewed = counted(study["n_skewed"], "skewed covariates")
        sentences.append(f"Ranks were used as well as values for {skewed}.")
    if study["n_spiked"]:
        spiked = counted(study["n_spiked"], "covariates")
        sentences.append(f"An indicator marked a floor, a ceiling or a spike in {spiked}.")
    sentences.append(_priors(account, selection))
    if selection.error_control == "bound":
        sentences.append(
            "The bound assumes that no null covariate is selected more often than by chance."
        )
    else:
        sentences.append(
            "The null distribution of the stability score came from "
            f"{selection.n_replicates:,} wild-bootstrap replicates of the selection. It gives an "
            "estimate of the error rate, and not a finite-sample guarantee."
        )
    return paragraph([*sentences, *map(account.names.for_readers, selection.caveats)])


def _groups(account: Account) -> str:
    """How the user's groups were tested."""
    result = account.result
    if result.group_members is None:
        return ""
    sentences = [
        "A group was null if none of its members modified the effect, with all other covariates "
        "held fixed. It was given robust score tests in the R-learner's regression, with no "
        "subsampling: of its members' mean and first principal component, of the sum of their "
        "squared scores, and of each member. A weighted Bonferroni rule joined these tests, and a "
        "weighted Benjamini-Hochberg rule selected the groups.",
        "A group that came near to selection was tested again, beside the outside covariates and "
        "groups that a forward selection found could explain its signal, and kept the weaker "
        "result. The error rate over groups rests on large-sample tests, and is not a "
        "finite-sample guarantee.",
    ]
    if result.arm_effects is not None:
        sentences.append("Each arm was tested against the control, with Bonferroni's correction.")
    n_shared = int((result.group_members["covariate"].value_counts() > 1).sum())
    if n_shared:
        sentences.append(f"The groups overlapped in {counted(n_shared, 'covariates')}.")
    return paragraph(sentences)


def _estimates(account: Account, records: Sequence[EstimateRecord], subject: str) -> str:
    """All that the arms' ``records`` say of one measure on one part of the study."""
    names = account.names

    def opening(record: EstimateRecord) -> str:
        return (
            f"{subject}, the {record.estimand.description}, {contrast_phrase(record, names)}, was "
            f"estimated in {patients_phrase(record, names)} "
            f"{method_phrase(record.estimator, True)}, with {errors_phrase(record, True)}."
        )

    already_assumed = assumptions_sentence(account.records("overall"), names)

    def sentences(record: EstimateRecord) -> list[str]:
        assumed = assumptions_sentence([record], names)
        return [
            horizon_note(record, names),
            *model_sentences(record.estimator, names, every=True),
            population_sentence(record, names),
            widening_sentence(record),
            "" if assumed == already_assumed else assumed,
        ]

    return paragraph(
        [*map(opening, records), *by_arm(records, names, sentences), *all_cautions(records, names)]
    )


def _follow_up(account: Account) -> str:
    """What an analysis did after the selection."""
    analysis = account.analysis
    if analysis is None:
        return ""
    sentences = []
    if len(analysis.projections):
        sentences.append(
            "Slopes, subgroup effects and curves used the same models as the overall effect."
        )
    if account.records("rule") or account.records("validation"):
        if account.is_corrected:
            folds = constants.estimation.CROSS_FITTING_FOLDS
            sentences.append(
                f"Any rule and the predicted effects were judged by cross-fitting over {folds} "
                "folds, with the same correction for the selection."
            )
        else:
            sentences.append(
                "Any rule and the predicted effects were learnt in the discovery sample, and "
                "judged in the held-out one."
            )
    if account.records("validation"):
        sentences.append(
            "The predictions were checked by their calibration slope and the rank-weighted average "
            "treatment effect (Yadlowsky et al., 2025)."
        )
    if analysis.cut_points is not None and len(analysis.cut_points):
        sentences.append("Intervals for cut points are likelihood-ratio sets (Hansen, 2000).")
    return paragraph(sentences)


def details(account: Account) -> list[str]:
    """The paragraphs that the short one leaves out."""
    if account.selection is None:
        return []
    paragraphs = [_data(account), _selection(account, account.selection), _groups(account)]
    measures = dict.fromkeys([account.measure, *MEASURES.values()])
    for of, subject in (("overall", "Overall"), ("subgroup_effects", "For the subgroup table")):
        for measure in measures:
            records = account.records(of, measure)
            if records:
                paragraphs.append(_estimates(account, records, subject))
    return list(filter(None, [*paragraphs, _follow_up(account)]))


def methods_text(account: Account, full: bool = False) -> str:
    """The short paragraph or, if ``full``, that with the details and the list of references."""
    if not full:
        return _short(account)
    text = "\n\n".join([_short(account), *details(account)])
    return "\n".join([text, "", "References", *references_in(text)])
