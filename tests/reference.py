"""The formulae of the manual, evaluated densely and slowly, with none of the package's code."""

import numpy as np
from scipy import integrate, special, stats


def target_matrix(target, sample):
    if isinstance(target, str):
        p = len(sample)
        return (
            np.trace(sample) / p * np.eye(p) if target == "spherical" else np.diag(np.diag(sample))
        )
    return target


def shrunk(sample, target, alpha):
    return alpha * sample + (1 - alpha) * target_matrix(target, sample)


def log_like(form, residual, sigma, n, n_params=2):
    """In correlation units, since SciPy takes a wide range of variances for a singular matrix."""
    errors, p = np.sqrt(np.diag(sigma)), len(residual)
    x, shape, jacobian = residual / errors, sigma / np.outer(errors, errors), np.log(errors).sum()
    if form in ("gaussian", "hartlap"):
        scale = (n - 1) / (n - p - 2) if form == "hartlap" else 1
        return stats.multivariate_normal(cov=scale * shape).logpdf(x) - jacobian
    if form == "sellentin_heavens" and n > p:
        return stats.multivariate_t(shape=shape * (n - 1) / (n - p), df=n - p).logpdf(x) - jacobian
    constant, exponent = special.gammaln(n / 2) - p / 2 * np.log(np.pi * (n - 1)), n
    if form == "percival":
        b = (n - p - 2) / ((n - p - 1) * (n - p - 4)) * (p - n_params)
        constant, exponent = 0, n_params + 2 + (n - 1 + b) / (1 + b)
    quad = x @ np.linalg.solve(shape, x)
    log_det = np.linalg.slogdet(shape)[1] + 2 * jacobian
    return constant - log_det / 2 - exponent / 2 * np.log1p(quad / (n - 1))


def log_integral_over_alpha(log_like_at, beta):
    """Adaptive quadrature in logit(alpha). `log_like_at` takes alpha and 1 - alpha."""

    def log_integrand(logit):
        log_prior = beta[0] * special.log_expit(logit) + beta[1] * special.log_expit(-logit)
        return log_like_at(special.expit(logit), special.expit(-logit)) + log_prior

    scan = np.arange(-40, 40, 0.1)
    values = [log_integrand(logit) for logit in scan]
    peak, mode = max(values), scan[np.argmax(values)]
    breaks = mode + np.array([-30, -10, -3, -1, -0.3, -0.1, 0, 0.1, 0.3, 1, 3, 10, 30])
    total = integrate.quad(
        lambda logit: np.exp(log_integrand(logit) - peak),
        -200,
        200,
        points=breaks,
        epsabs=0,
        epsrel=1e-9,
        limit=500,
    )[0]
    return peak + np.log(total) - special.betaln(*beta)


def held_out_fits(mocks, target_of, alpha, design):
    """Each mock's least-squares error and least q, refitting S and T without it."""
    n, errors, quads = len(mocks), [], []
    for i in range(n):
        others = np.delete(mocks, i, axis=0)
        sample = np.cov(others.T)
        precision = np.linalg.inv(alpha * sample + (1 - alpha) * target_of(sample))
        residual = (mocks[i] - others.mean(axis=0)) * np.sqrt((n - 1) / n)
        error = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ residual)
        left = residual - design @ error
        errors.append(error)
        quads.append(left @ precision @ left)
    return np.array(errors), np.array(quads)


def calibrated_log_like(residual, mocks, target, alpha, design):
    n, (p, k) = len(mocks), design.shape
    errors, quads = held_out_fits(mocks, lambda s: target_matrix(target, s), alpha, design)
    precision = np.linalg.inv(shrunk(np.cov(mocks.T), target, alpha))
    estimate = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ residual)
    left = residual - design @ estimate
    distance = estimate @ np.linalg.solve(errors.T @ errors / n, estimate)
    return -n / 2 * np.log1p(distance / (n - 1)) - left @ precision @ left / (
        2 * quads.mean() / (p - k)
    )
