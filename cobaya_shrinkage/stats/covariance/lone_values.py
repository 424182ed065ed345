"""Bins whose variance comes from the very mocks that are held out, as with rare counts.

See "Lone bins" in docs/method-mocks.md.
"""

from scipy.special import betaincinv

_MOST_KEPT = 0.02
_CHANCE = 1e-9


def lone_threshold(kept_freedom: float, freedom: float) -> float:
    """Return the share of its variance that a bin must keep when mocks are held out.

    A bin with less is lone. It would get an unbounded weight in the fit of those mocks, which it
    never has for the data, so it keeps its variance instead. Gaussian mocks, however few, all but
    never come so low.
    """
    if kept_freedom <= 0:
        return 0.0
    share = betaincinv(kept_freedom / 2, max(freedom - kept_freedom, 1) / 2, _CHANCE)
    return max(min(_MOST_KEPT, float(share)), 1e-12)
