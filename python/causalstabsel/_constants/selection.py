"""The bootstrap calibration, hypothesis weights and the global test."""

# Refitting the model of a ratio

REFIT_FALSE_COVARIATES = 0.1
"""A ratio's model is refitted around the covariates that enter a forward selection which is
expected to admit this many null covariates. Source: judgement."""

REFIT_NEGLIGIBLE_ERROR = 16.0
"""The refits stop once sum c^2 d^4 is under this, for the treatment residual c and the last change
d in the log ratio. The sum measures the error of the linearisation. Source: judgement."""

VANISHED_INFORMATION_FACTOR = 20.0
"""A row's information on its ratio has vanished if a refit divides it by more than this. It bears
only on a warning. Source: judgement."""

VANISHED_INFORMATION_SHARE = 0.02
"""The warning of a separated refit needs such rows to have held this share of all information.
Source: judgement."""

# Rounds of subsamples and bootstrap replicates

MIN_ROUNDS = 2
"""The limit on the rounds of a lasso with a large design, or on CATE estimates. Source: computing
budget."""

MAX_ROUNDS = 16
"""The limit on the rounds of a lasso with a small design. Source: computing budget."""

ROUNDS_BUDGET = 6 * 10**6
"""The work allowed for all rounds, counted in entries of the design matrix. Source: computing
budget."""

PATH_COST_ROWS = 1_500
"""In that count, solving a round's lasso paths costs as much as this many rows. Source: computing
budget."""

# Tests that limit an efp score

COMPETITION_MAX_COVARIATES = 30
"""Only this many covariates, those with the largest stability scores, are tested beside their
competitors. Source: computing budget."""

COMPETITION_MAX_Q_VALUE = 0.5
"""A covariate is tested beside competing products only if its q-value is under this. Source:
judgement."""

MAX_SCREENED_PRODUCTS = 24
"""The products of two covariates that the screen passes on to a score test. Source: computing
budget."""

MAX_COMPETING_PRODUCTS = 12
"""Of those that pass the test, the number that each covariate is tested beside. Source: computing
budget."""

ESTABLISHED_TERM_STATISTIC = 100.0
"""A term whose chi-square statistic is over this stays in the model while competing products are
sought. Source: judgement."""

BONFERRONI_MIN_EFP_RATIO = 2
"""A covariate is given the Bonferroni test only if its efp score is more than this many times the
least possible score. Source: judgement."""

# Hypothesis weights

PROGNOSTIC_FALSE_COVARIATES = 0.01
"""A covariate is strongly prognostic if it enters a forward selection at this level over the
number of covariates. Source: judgement."""

PROGNOSTIC_MAX_COLUMNS = 40
"""The most columns that this forward selection admits. Source: computing budget."""

PROGNOSTIC_ALPHA_SHARE = 0.2
"""The most of the total weight that is set aside for the strongly prognostic covariates. Source:
judgement."""

PROGNOSTIC_MAX_EXTRA_WEIGHT = 4.0
"""The most that is added to a prognostic covariate's weight of 1, before the weights are scaled to
a mean of 1. Source: judgement."""

PROGNOSTIC_FULL_WEIGHT_COUNT = 3
"""With more strongly prognostic covariates than this, being one of them says less, and the extra
weight falls with the square of their number. Source: judgement."""

STATED_WEIGHTS_MAX_TESTS = 60
"""With weights that the user states, the most covariates whose p-values are computed. The others
get a p-value of 1. Source: computing budget."""

# The global test

GLOBAL_PRIOR_SCALE = 6.0
"""Zellner's g for a group of one column, which is what a real modifier is expected to add to its
chi-square statistic. Source: judgement."""

MIN_SIGN_FLIPS = 2_000
"""The sign flips for a large design. Source: computing budget."""

MAX_SIGN_FLIPS = 6_000
"""The sign flips for a small design. Source: computing budget."""

SIGN_FLIP_BUDGET = 3 * 10**9
"""The multiplications that set the number of flips between those limits. Source: computing budget.
"""

SIGN_FLIP_BATCH = 250
"""The flips in a batch. The number of flips is rounded down to whole batches. Source: computing
budget."""

EARLY_STOP_BATCHES = 4
"""The batches after which the flips may stop early. Source: computing budget."""

EARLY_STOP_P_VALUE = 0.3
"""The flips stop early if the p-value so far is at least this. Source: judgement."""

DECISIVE_BAYES_FACTOR = 1e5
"""A mean Bayes factor over this gets the least p-value with no flips, since by Markov's inequality
hardly any flip could reach it. Source: judgement."""

# Several arms

ARM_CORRELATION_MAX_COLUMNS = 50
"""The linear columns from whose scores the correlation between the comparisons is estimated.
Source: computing budget."""

ARM_CORRELATION_MIN_EIGENVALUE = 0.02
"""The eigenvalues of that correlation matrix are raised to this before it is inverted. Source:
judgement."""

ARM_NONLINEAR_SHARE_FACTOR = 0.25
"""With several arms, a nonlinear spline component's alpha share is multiplied by this. Its test
spends a degree of freedom on each arm, so only a large one could be found. Source: judgement."""

ARM_TEST_MAX_LEVEL = 0.1
"""The highest familywise level for one covariate's tests by arm. Source: judgement."""

# The user's groups of covariates

GROUP_SINGLE_SHARE = 0.5
"""The part of the error rate over groups that is spent on tests of single members. The rest is for
tests of all members together. Source: judgement."""

GROUP_JOINT_SHARES = (5.0, 1.0, 4.0)
"""The proportions in which that rest is divided among the members' mean, their first principal
component, and the sum of their squared scores. Source: judgement."""

GROUP_SAME_DIRECTION_CORRELATION = 0.9
"""A first principal component that correlates this much with the members' mean gives its share to
that mean. Source: judgement."""

GROUP_MAX_COLUMN_FRACTION = 0.5
"""A test of a group, and the model beside which it is made, each have at most this many columns for
each sampling unit. Source: judgement."""

GROUP_FALSE_COMPETITORS = 0.1
"""The competitors of one kind that are expected to pass a Bonferroni test by chance, of predicting
the response or of predicting what a group's test tested. Source: judgement."""

GROUP_MAX_STRICT_LEVEL = 0.005
"""The highest level of those tests, where a kind has few competitors. Source: judgement."""

GROUP_POSSIBLE_DISCOUNT = 0.25
"""The factor on a group's efp score beside competitors that are possible and not established. An
inherited signal has one sign, which is half of a two-sided test's level, and reaches tests that
have about half of a group's weight. Source: judgement."""

GROUP_COMPETITOR_LEVEL = 0.05
"""The level at which a competitor must predict the response, if it predicts what the group's test
tested. Source: judgement."""

GROUP_OVERALL_COMPONENTS = 5
"""The principal components of all covariates that are competitors. Source: judgement."""

GROUP_MAX_STEPS = 30
"""The most competitors that one search adds. Source: computing budget."""

GROUP_MAX_SEARCHES = 3
"""The most searches for one group. Each is for the test that is best after the last. Source:
computing budget."""

GROUP_SHIFTED_SHARE = 0.2
"""The most of the weight of the second tests that goes to the groups whose scores competitors have
shifted. Source: judgement."""

GROUP_FULL_SHIFT = 3.0
"""The shift, in standard errors, beyond which a group gains no more of that weight. Source:
judgement."""

# What is reported beside the selection

MAX_TAIL_PROBABILITY = 0.5
"""Where the selection is approximated by a test, no such test has a level above this. Source:
judgement."""

DETECTABLE_POWER = 0.8
"""The chance of selecting a modifier of the detectable size. Source: convention."""

DETECTABLE_LEAD = 0.1
"""The standard errors by which a modifier's z statistic must exceed that of a correlated covariate,
for the modifier to be the one selected. Source: judgement."""

DETECTABLE_MAX_ROWS = 10_000
"""The rows from which the spread of each covariate is estimated. Source: computing budget."""

SELECTION_LEVEL_FACTOR = 0.7
"""The calibrated selection acts about as a Benjamini-Hochberg rule does at this fraction of the
target. Source: judgement."""

SELECTION_ERROR_RANGE = (0.8, 1.25)
"""A selection statistic is divided by its sandwich standard error, which is held within this range.
Source: judgement."""

SELECTION_VANISHED_ERROR = 0.5
"""A selection statistic's sandwich standard error, which should be near 1, has vanished if it is
under this. Its rows' influences are then not scaled up any further. Source: judgement."""

RANKING_DECIMALS = 3
"""The decimals to which log Bayes factors are rounded before they break ties in the ranking, so
that rounding errors do not. Source: judgement."""

# Warnings

BOUND_MIN_SUBSAMPLE_FRACTION = 0.48
"""The paper's bound is doubted if a subsample has less than this fraction of the rows. It is a half
with room for rounding. Source: judgement."""

EXTRAPOLATION_WARNING_FRACTION = 0.1
"""A selection on CATE estimates gets a warning if the propensity explains at least this fraction of
the treatment's variance. Source: judgement."""
