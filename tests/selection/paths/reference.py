"""The paper's method, slowly and obviously: loops and plain scikit-learn."""

import numpy as np
from sklearn.linear_model import Lasso, Ridge


def ridge(X, y):
    return Ridge(alpha=1.0).fit(X, y).predict


def cate(learner, X, y, z, e, X_new, e_new, folds=None, winsorize=None):
    mu0, mu1 = ridge(X[z == 0], y[z == 0]), ridge(X[z == 1], y[z == 1])
    if learner == "t":
        return mu1(X_new) - mu0(X_new)
    if learner == "x":
        tau1 = ridge(X[z == 1], y[z == 1] - mu0(X[z == 1]))
        tau0 = ridge(X[z == 0], mu1(X[z == 0]) - y[z == 0])
        return e_new * tau0(X_new) + (1 - e_new) * tau1(X_new)
    m0, m1 = mu0(X), mu1(X)
    for k in [] if folds is None else np.unique(folds):
        for arm, m in enumerate((m0, m1)):
            train = (folds != k) & (z == arm)
            m[folds == k] = ridge(X[train], y[train])(X[folds == k])
    pseudo = m1 - m0 + z * (y - m1) / e - (1 - z) * (y - m0) / (1 - e)
    if winsorize:
        pseudo = np.clip(pseudo, *np.quantile(pseudo, [winsorize, 1 - winsorize]))
    return ridge(X, pseudo)(X_new)


def selection_probabilities(X, subsamples, estimates, n_points, adaptive=False):
    problems = []
    for rows, tau in zip(subsamples, estimates, strict=True):
        part = X[rows] - X[rows].mean(axis=0)
        if adaptive:
            first = Ridge(alpha=0.01 * (part**2).sum(axis=0).mean()).fit(part, tau).coef_
            part = part * np.abs(first)
        problems.append((part, tau))
    top = max(np.abs(part.T @ tau).max() / len(tau) for part, tau in problems)
    grid = (top * np.geomspace(1, 1e-4, 100))[:n_points]
    probabilities = np.zeros((n_points, X.shape[1]))
    for part, tau in problems:
        for k, penalty in enumerate(grid):
            model = Lasso(alpha=penalty * (1 + 1e-10), tol=1e-12, max_iter=100_000).fit(part, tau)
            probabilities[k] += model.coef_ != 0
    return grid, probabilities / len(problems)


def efp_scores(grid, probabilities, B, delta=2):
    p = probabilities.shape[1]
    weights = grid ** (1 - delta)
    q = probabilities.sum(axis=1)
    integrand = (
        q**2 / (B**2 * p)
        + 3 * (B - 1) * q**4 / (B**2 * p**3)
        + (B - 1) * (B - 2) * q**6 / (B**2 * p**5)
    )
    means = [np.average(integrand[:k], weights=weights[:k]) for k in range(1, len(grid) + 1)]
    kept = max(k for k, mean in enumerate(means, 1) if mean <= 0.05)
    scores = []
    for j in range(p):
        f = [(2 * x - 1) ** 3 if x >= 0.5 else 0 for x in probabilities[:kept, j]]
        mean = np.average(f, weights=weights[:kept])
        scores.append(min(p, means[kept - 1] / mean) if mean > 0 else p)
    return np.array(scores), kept


def q_values(efp):
    return np.array([min(1, *(t / (efp <= t).sum() for t in efp if t >= own)) for own in efp])
