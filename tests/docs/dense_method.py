"""The calibrated form in plain dense algebra, written from docs/method*.md alone.

It is a check of those pages as much as of the package, so change it only by following them. It has
the diagonal and smooth targets, for independent mocks without lone bins. Series have distinct
coordinates and at most 128 bins, and there is no `prior` block. Letters are those of the pages.
"""

from itertools import pairwise, product

import numpy as np
from numpy.linalg import inv, norm, slogdet, solve
from scipy import integrate, optimize, special, stats
from scipy.linalg import null_space
from scipy.special import digamma, expit, gammaln, softmax


def trigamma(x):
    return special.polygamma(1, x)


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T


def span(columns):
    u, d, _ = np.linalg.svd(columns / norm(columns, axis=0), full_matrices=False)
    return u[:, d > 1e-10]


# Holding mocks out


def folds(mocks, count):
    """The training mocks' S and f, and the residuals y, of each fold."""
    n = len(mocks)
    edges = np.linspace(0, n, min(count, n) + 1).round().astype(int)
    for start, stop in pairwise(edges):
        training = np.delete(mocks, slice(start, stop), axis=0)
        y = (mocks[start:stop] - training.mean(axis=0)) / np.sqrt(1 + 1 / len(training))
        yield np.cov(training.T), len(training) - 1, y


def cross_validate(held):
    def loss(logit):
        total = 0
        for S, T, y in held:
            Sigma = expit(logit) * S + expit(-logit) * T
            total += len(y) * slogdet(Sigma)[1] + np.sum(y.T * solve(Sigma, y.T))
        return total / sum(len(y) for *_, y in held)

    start = min(range(-12, 31), key=loss)
    return expit(optimize.minimize_scalar(loss, bounds=(start - 1, start + 1), method="bounded").x)


# The smooth target


def spacing(values, i):
    return min(abs(np.delete(values, i) - values[i]), default=np.inf)


def lay_on_grids(coordinates, S):
    """Tables of the bins' indices, with -1 for a gap. The series are stored one after another."""
    starts = np.cumsum([0, *map(len, coordinates)])
    series = [(np.sort(x), s + np.argsort(x)) for x, s in zip(coordinates, starts, strict=False)]
    series.sort(key=lambda one: (-len(one[0]), list(one[0]), list(np.diag(S)[one[1]])))
    grids = []
    for x, bins in series:
        for grid in grids:
            rows = np.array(sorted(set().union(*grid)))
            near = abs(x[:, None] - rows).argmin(axis=1)
            room = np.array([min(spacing(rows, t), spacing(x, j)) for j, t in enumerate(near)])
            match = abs(x - rows[near]) <= 0.3 * np.where(np.isfinite(room), room, 0)
            if match.mean() > 0.5:
                grid.append(dict(zip(np.where(match, rows[near], x), bins, strict=True)))
                break
        else:
            grids.append([dict(zip(x, bins, strict=True))])
    return [
        np.array([[column.get(row, -1) for column in grid] for row in sorted(set().union(*grid))])
        for grid in grids
    ]


def smooth_variances(grid, S, f):
    v = np.diag(S).copy()
    rho = S / np.sqrt(np.outer(v, v))
    for column in grid.T:
        bins, x = column[column >= 0], np.log(3 + np.flatnonzero(column >= 0))
        if len(bins) < 3:
            continue
        slopes = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
        K = np.diff(slopes, axis=0) / np.sqrt(x[2:] - x[:-2])[:, None]
        _, d, u = np.linalg.svd(K, full_matrices=False)
        y = u @ np.log(v[bins])
        N = np.maximum(np.diag(u @ rho[np.ix_(bins, bins)] ** 2 @ u.T), 1e-12)
        sizes = np.geomspace(0.1, 100 * (d.max() / d.min()) ** 2, 24)
        pairs = product(sizes, [0, 0.01, 0.1, 0.3, 1, 3, 10, 100, 1e4])
        t = np.array([A * (d.min() / d) ** 2 + B + N for A, B in pairs])
        weights = softmax(-np.sum(np.log(t) + y**2 / (trigamma(f / 2) * t), axis=1) / 2)
        v[bins] *= np.exp(-(weights @ (N / t) * y) @ u)
    return v


def regress(grid, S, v, f, across, m, h):
    """W, with zeros in the rows of other grids."""
    table, owner = grid, np.zeros(len(grid))
    if not across:
        runs = [np.trim_zeros(column + 1) - 1 for column in grid.T]
        table = np.concatenate(runs)[:, None]
        owner = np.repeat(range(len(runs)), [len(run) for run in runs])
    rows, width = table.shape
    windows = np.full((rows, m + 1, width), -1)
    for t, back in product(range(rows), range(m + 1)):
        if t >= back and owner[t - back] == owner[t]:
            windows[t, m - back] = table[t - back]
    windows = windows.reshape(rows, -1)
    Z, W = S / np.sqrt(np.outer(v, v)), np.zeros_like(S)
    for t, window in enumerate(windows):
        o, slots = np.sum(table[t] >= 0), window >= 0
        if not o:
            continue
        pool, distance = (windows[:, slots] >= 0).all(axis=1), np.arange(rows) - t
        if np.isfinite(h):
            pool &= (abs(distance) <= 3 * h) & (owner == owner[t])
        w = np.exp(-((distance[pool] / h) ** 2) / 2)
        w /= w.sum()
        others, bins = windows[pool][:, slots], window[slots]
        mean = np.einsum("t,tjl->jl", w, Z[others[:, :, None], others[:, None, :]])
        mean += 1e-10 * np.eye(len(bins))
        F = f / (w @ w)
        spare = F - len(bins) - 1
        if spare < 1:
            whitener = np.diag(np.diag(mean) ** -0.5)
        else:
            whitener = inv(np.linalg.cholesky(mean)) * np.sqrt(spare * (spare + o) / (F * (F - 1)))
        W[np.ix_(bins[-o:], bins)] = whitener[-o:] / np.sqrt(v[bins])
    return W


def choose_recipe(grid, mocks):
    held = list(folds(mocks, 4))
    mean_f, bins, losses = np.mean([f for _, f, _ in held]), grid[grid >= 0], {}
    for smoothed, across in product([False, True], [False, True][: grid.shape[1]]):
        variances = [smooth_variances(grid, S, f) if smoothed else np.diag(S) for S, f, _ in held]
        least, failures = np.inf, 0
        for m in (0, 1, 2, 3, 5):
            if failures == 2 or m >= len(grid) or (m + 1) ** 2 * grid.shape[1] ** across > 400:
                break
            failures += 1
            for h in (np.inf, 8, 3, 1):
                loss = 0
                for (S, _, y), v in zip(held, variances, strict=True):
                    W = regress(grid, S, v, mean_f, across, m, h)[np.ix_(bins, bins)]
                    loss += np.sum((y[:, bins] @ W.T) ** 2) / (2 * len(y)) - slogdet(W)[1]
                losses[smoothed, across, m, h] = loss = round(loss, 6)
                if loss < least:
                    least, failures = loss, 0
    return min(losses, key=losses.get)


def shrink_modes(C, f, degrees, owners):
    root = np.linalg.cholesky(C + np.diag(1e-9 * (1 + np.diag(C))))
    L, D, size = root / np.diag(root), np.diag(root) ** 2, len(C)
    f_a, (a, b) = f - np.arange(size), np.tril_indices(size, -1)
    y = np.r_[np.log(D) - digamma(f_a / 2) + np.log(f / 2), L[a, b]]
    N = np.r_[trigamma(f_a / 2), np.exp(y[a] - y[b]) / f_a[b]]
    mu, R = [], []
    priors = product(np.geomspace(0.03, 3, 7), [0.25, 0.5, 1], [0.1, 0.3, 1], [0, 2])
    for sigma, gamma, chi, xi in priors:
        s = sigma * gamma**degrees
        mu.append(np.r_[xi * sigma * (degrees == 0), np.zeros(len(a))])
        R.append(np.r_[s**2, s[a] * s[b] / 2 * np.where(owners[a] == owners[b], 1, chi**2)])
    mu, R = np.array(mu), np.array(R)
    weights = softmax(stats.norm.logpdf(y, mu, np.sqrt(R + N)).sum(axis=1))
    estimate, E = weights @ ((R * y + N * mu) / (R + N)), weights @ (R * N / (R + N))
    D, L, spread = np.exp(estimate[:size] + E[:size] / 2), np.eye(size), np.zeros_like(C)
    L[a, b], spread[a, b] = estimate[size:], E[size:]
    return L * D @ L.T + np.diag(spread @ D)


class Smooth:
    """What all the mocks decide. Calling it with an S and its f gives T."""

    def __init__(self, mocks, coordinates):
        self.grids = lay_on_grids(coordinates, np.cov(mocks.T))
        self.recipes = [choose_recipe(grid, mocks) for grid in self.grids]
        self.series = [column[column >= 0] for grid in self.grids for column in grid.T]
        self.polynomials, self.strong = [], False
        for degree in range(5):
            new = [(degree, j) for j, bins in enumerate(self.series) if len(bins) >= 3 * degree + 3]
            if len(self.polynomials + new) > min((len(mocks) - 1) / 2, 200):
                break
            self.polynomials += new

    def whiten(self, S, f):
        W, variances = 0, np.zeros(len(S))
        for grid, (smoothed, *rest) in zip(self.grids, self.recipes, strict=True):
            v = smooth_variances(grid, S, f) if smoothed else np.diag(S)
            W = W + regress(grid, S, v, f, *rest)
            variances[grid[grid >= 0]] = v[grid[grid >= 0]]
        return W, variances

    def __call__(self, S, f):
        W, v = self.whiten(S, f)
        if not self.polynomials:
            return inv(W.T @ W)
        Phi = np.zeros((len(S), len(self.polynomials)))
        for a, (degree, j) in enumerate(self.polynomials):
            bins = self.series[j]
            points = np.linspace(-1, 1, len(bins))
            Phi[bins, a] = special.eval_legendre(degree, points) * np.sqrt(v[bins])

        def modes(W):
            Q = np.linalg.qr(W @ Phi)[0]
            C = shrink_modes(Q.T @ W @ S @ W.T @ Q, f, *np.transpose(self.polynomials))
            g, vectors = np.linalg.eigh(C)
            return g, Q @ vectors, solve(W, Q @ vectors)

        g, u, phi = modes(W)
        if g.max() > 1.2:
            self.strong = True
            for _ in range(3):
                part = phi * np.maximum(1 - 1 / g, 0)
                out = np.eye(len(S)) - part @ u.T @ W
                W, _ = self.whiten(out @ S @ out.T + part @ phi.T, f)
                g, u, phi = modes(W)
        return inv(W.T @ W) + phi * np.where(abs(np.log(g)) > 0.01, g - 1, 0) @ phi.T


# The calibration


def shrink_estimates(e, f):
    """W and nu_1."""
    n, k = e.shape
    values, U = np.linalg.eigh(e.T @ e / n)
    c_j, j = np.maximum(values / values.mean(), 1e-12), np.arange(1, k + 1)
    logs, N, D = [], [], []
    for kappa in f * np.exp(np.linspace(-7, 9, 49)):
        nu_0, peak = kappa + k + 1, 1
        for _ in range(30):
            w = kappa * peak / (kappa * peak + f * c_j)
            peak *= nu_0 / f * (1 / w.mean() - 1)
        sigma = np.sqrt(2 / ((nu_0 + f) * np.sum(w * (1 - w))))
        constant = np.log(sigma * kappa * f / (kappa + f) ** 2)
        constant += np.sum(gammaln((nu_0 + f + 1 - j) / 2) - gammaln((nu_0 + 1 - j) / 2))
        for c in peak * np.exp(sigma * np.linspace(-7, 7, 43)):
            N.append([kappa + f + 2])
            D.append(kappa * c + f * c_j)
            logs.append(
                constant + nu_0 * k / 2 * np.log(kappa * c) - (nu_0 + f) / 2 * np.log(D[-1]).sum()
            )
    weights, N, D = softmax(logs), np.array(N), np.array(D)
    pi = weights @ (N / D)
    nu_1 = 2 / np.mean(weights @ (N * (N + 2) / D**2) / pi**2 - 1)
    return U * np.sqrt(pi / values.mean()), nu_1


def many_parameters(e, q, f, fitted, P):
    """V and nu. `fitted` is J' Sigma^-1 Y, and P the diagonal of the page's P."""
    n, k = e.shape
    rho = np.log(q) - np.log(q).mean()
    v = np.mean(rho**2)
    slope = rho @ np.log(np.sum(e**2, axis=1)) / (n * v)
    tails = rho * np.clip(slope, 0, min(1, np.sqrt(trigamma(2) / v)))
    e = e * np.exp(-tails / 2)[:, None]

    W, nu_1 = shrink_estimates(e, f)
    epsilon, M = e @ W, W.T @ fitted
    K = np.linalg.pinv(M.T @ M + np.diag(P))
    alone = (P == 0) | (np.diag(K) < 1 / 4)
    left = M[:, ~alone] - M[:, alone] @ np.linalg.pinv(M[:, alone]) @ M[:, ~alone]
    _, d, right = np.linalg.svd(left, full_matrices=False)
    Q = span(np.c_[M @ K[:, alone], M @ K[:, ~alone] @ right[d**2 > 3].T])
    m = Q.shape[1]
    h = np.minimum(1 / 2, np.diag(epsilon @ (np.eye(k) - M @ K @ M.T) @ epsilon.T) / nu_1)
    omega, along = min(1, m / (f + 1)), epsilon @ Q / (1 - h)[:, None]
    precision = Q @ inv((1 - omega) / n * along.T @ along + omega * np.eye(m)) @ Q.T
    if m < k:
        rest = null_space(Q.T) if m else np.eye(k)
        precision += rest @ rest.T / np.mean((epsilon @ rest) ** 2 / (1 - h)[:, None])
    nu_2 = 1 / ((1 - omega) / f + omega / nu_1)

    wanted = trigamma(nu_2 / 2) + (1 + 1 / f) * (tails @ tails) / (n - 1)
    nu = optimize.brentq(lambda nu: trigamma(nu / 2) - wanted, 0.01, 2 * nu_2)
    factor = nu / nu_2 * np.exp(digamma(nu_2 / 2) - digamma(nu / 2))
    return inv(factor * W @ precision @ W.T), nu, m


def ln_integral(u, A, P, nu, eta):
    def ln_integrand(ln_g):
        g = np.exp(ln_g)
        M = g * A.T @ A + np.diag(P)
        exponent = -g / 2 * u @ u + g**2 / 2 * u @ A @ solve(M, A.T @ u)
        gamma = eta / 2 * np.log(g * nu / 2) - g * nu / 2 - gammaln(eta / 2)
        return gamma - slogdet(M)[1] / 2 + exponent

    peak = max(np.linspace(-12, 3, 31), key=ln_integrand)
    top = ln_integrand(peak)
    area, _ = integrate.quad(
        lambda t: np.exp(ln_integrand(t) - top), peak - 20, peak + 5, points=[peak], epsabs=1e-11
    )
    return np.sum(P == 0) / 2 * np.log(2 * np.pi) + top + np.log(area)


class Mocks:
    """S, T, the held-out mocks and the cross-validated alpha. Coordinates make T smooth."""

    def __init__(self, mocks, coordinates=None):
        self.n, self.p = mocks.shape
        self.smooth = None if coordinates is None else Smooth(mocks, coordinates)
        target = self.smooth or (lambda S, f: np.diag(np.diag(S)))
        self.S = np.cov(mocks.T)
        self.T = target(self.S, self.n - 1)
        self.held = [
            (S, target(S, f), y) for S, f, y in folds(mocks, 10 if self.smooth else self.n)
        ]
        self.alpha = cross_validate([(S, T if self.smooth else self.T, y) for S, T, y in self.held])

    def covariance(self, alpha):
        return alpha * self.S + (1 - alpha) * self.T

    def priors_as_columns(self, D, sigma, is_range, X, P):
        n, p = self.n, self.p
        C = self.S * (n - 1) / (n - p - 2) if n > p + 4 else self.covariance(self.alpha)
        both, Pi = np.c_[D, X], sigma**-2.0
        delta = np.sqrt(np.diag(inv(both.T @ solve(C, both) + np.diag(np.r_[Pi, P]))))[: len(Pi)]
        # Without a `prior` block Pi is diagonal, so its eigenvectors are the parameters themselves.
        mu = delta**2 * np.where(is_range & (delta < sigma / 3), 0, Pi)
        flat = mu < 1e-4
        return np.c_[D * delta / np.sqrt(np.where(flat, 1, mu)), X], np.r_[~flat, P]


class Calibrated:
    """The likelihood of a design D and templates X, whose widths are infinite for flat priors.

    `priors` holds the width of each parameter's prior and whether it is a range; None is flat.
    """

    def __init__(self, mocks, alpha, D, priors=None, X=None, widths=()):
        n, p, f = mocks.n, mocks.p, mocks.n - 1
        self.P = np.isfinite(widths).astype(float)
        self.X = np.zeros((p, 0)) if X is None else X * np.where(self.P, widths, 1)
        self.Sigma = Sigma = mocks.covariance(alpha)
        self.J = J = power(Sigma, 0.5) @ span(power(Sigma, -0.5) @ np.c_[D, self.X])
        self.k = k = J.shape[1]
        self.fit = solve(Sigma, J).T
        e, q = [], []
        for S, T, residuals in mocks.held:
            precision = inv(alpha * S + (1 - alpha) * T)
            for y in residuals:
                e.append(solve(J.T @ precision @ J, J.T @ precision @ y))
                q.append((y - J @ e[-1]) @ precision @ (y - J @ e[-1]))
        e = np.array(e)
        self.s = sum(q) / (n * (p - k))
        if not mocks.smooth:
            self.V, self.nu, self.eta = e.T @ e / n, f, max(f + 1, k + 3)
            return
        Y, P = np.c_[D, self.X], np.r_[np.zeros(D.shape[1]), self.P]
        if priors is not None:
            Y, P = mocks.priors_as_columns(D, *priors, self.X, self.P)
        self.V, self.nu, self.m = many_parameters(e, q, f, self.fit @ Y, P)
        self.eta = self.nu + k

    def ln_l(self, r):
        e, root = self.fit @ r, power(self.V, -0.5)
        u, rest = root @ e, (r @ solve(self.Sigma, r) - e @ e) / (2 * self.s)
        if not len(self.P):
            return -self.eta / 2 * np.log1p(u @ u / self.nu) - rest
        return ln_integral(u, root @ self.fit @ self.X, self.P, self.nu, self.eta) - rest

    def exported(self):
        C_e = self.nu / (self.eta - self.k - 2) * self.V
        return self.s * self.Sigma + self.J @ (C_e - self.s * np.eye(self.k)) @ self.J.T
