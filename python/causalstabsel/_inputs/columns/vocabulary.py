"""What the wording of labels says: which is the event or the treatment, and what means missing."""

import re
from collections.abc import Sequence

import numpy as np

_NO = {"0", "-1", "false", "no", "n", "none", "absent"}
_YES = {"true", "yes", "y", "present"}
_NEGATIONS = {"no", "not", "without", "never", "free"}
_PREFIXES = ("non", "un")


def _words(text: str, sign: int) -> dict[str, int]:
    return dict.fromkeys(text.split(), sign)


# Where a label has words of both signs, the larger decides: an "active control" is a control.
ARM_WORDS = (
    _words("treated treatment trt active intervention exposed experimental investigational", 1)
    | _words("drug verum", 1)
    | _words("control controls ctrl ctl comparator reference obs observation waitlist waiting", -2)
    | _words("standard usual soc conventional supportive bsc routine", -2)
    | _words("placebo pbo sham vehicle dummy saline", -3)
)
EVENT_WORDS = (
    _words("event events dead died death deceased expired fatal failure failed positive", 1)
    | _words("relapse relapsed recurrence recurred progression progressed", 1)
    | _words("censored censor censoring alive living lived lost withdrew withdrawn", -1)
    | _words("survivor survivors survived surviving survival", -1)
)
_MISSING = re.compile(
    r"[.-]|\?+|\.[a-z]|na|n/a|n\.a\.?|nan|null|<na>|#n/a|nd|dk|unk|.*\b(missing|unknown|refus\w+"
    r"|declined|do(n.?t| not) know|no (answer|data)"
    r"|not (applicable|available|done|known|stated|recorded|reported|assessed|measured|asked))\b.*"
)
_ORDINAL_WORDS = frozenset(
    """none no never rarely seldom sometimes occasionally often always former current ex light heavy
    low lo lower lowest mid middle med medium intermediate high hi higher highest top bottom normal
    minimal mild moderate severe critical slight very extreme extremely some little less more most
    poor poorly fair good well excellent bad worse worst better best same agree disagree neutral
    small large big short long young old older early late under over underweight overweight obese
    primary secondary tertiary school college degree graduate daily weekly monthly partial complete
    first second third fourth one two three four five stage grade class level score ecog nyha
    quartile quintile tertile decile""".split()  # noqa: SIM905
)
_ORDINAL_FORM = re.compile(r"[a-z]|[ivx]+[abc]?|p?[tnmgq]\d[abc]?|[-+<>=\u2264\u2265(\[ ]*\d.*|\++")


def means_missing(key: str) -> bool:
    return bool(_MISSING.fullmatch(key))


def _tokens(key: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"\b(non|un)[\W_]+", r"\1", key))


def sounds_ordered(keys: Sequence[str]) -> bool:
    """Whether at least half of some labels are numbers, ranges, numerals or words of degree."""
    graded = (_ORDINAL_FORM.fullmatch(k) or _ORDINAL_WORDS.intersection(_tokens(k)) for k in keys)
    return 2 * sum(map(bool, graded)) >= len(keys)


def leaning(key: str, words: dict[str, int], other: str = "") -> int:
    """Positive if a label's known words make it the 1, and negative if they make it the 0.

    Words that the ``other`` label has too say nothing, unless they are negated.
    """
    if key in _YES or key in _NO:
        return 1 if key in _YES else -1
    tokens, shared = _tokens(key), set(_tokens(other))
    if _NEGATIONS.intersection(tokens) - shared:
        signs = [-words[token] for token in tokens if token in words]
        return -1 if min(signs, default=0) < 0 else int(bool(signs))
    signs = [words.get(token, 0) for token in tokens if token not in shared]
    signs += [
        -int(np.sign(words.get(token[len(prefix) :], 0)))
        for token in tokens
        for prefix in _PREFIXES
        if token.startswith(prefix) and token not in shared
    ]
    return max(0, *signs, 0) + min(0, *signs, 0)


def negates(key: str, other: str) -> bool:
    """Whether one label is a denial, such as "no aspirin" or "nonsmoker" beside "smoker"."""
    tokens, others = set(_tokens(key)), set(_tokens(other))
    prefixed = {prefix + token for token in others for prefix in _PREFIXES}
    return bool((tokens - others) & (_NEGATIONS | prefixed))


def adds_to(key: str, other: str) -> bool:
    """Whether one label is the other plus something, as "drug + chemo" is to "chemo"."""
    plus = re.search(r"\+|\b(plus|with|and)\b", key)
    return bool(plus) and set(_tokens(other)) - {"alone", "only"} < set(_tokens(key))
