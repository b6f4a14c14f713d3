"""The formulas as plain loops, sharing no code with the package."""

import itertools
import math
from collections import Counter

import numpy as np
from pyproj import Geod
from scipy.stats import rankdata


def distances(xy, geodesic=False):
    first, second = np.repeat(xy, len(xy), axis=0), np.tile(xy, (len(xy), 1))
    if geodesic:
        return Geod(ellps="WGS84").inv(*first.T, *second.T)[2].reshape(len(xy), -1)
    return np.hypot(*(first - second).T).reshape(len(xy), -1)


def band(d, outer, inner=-1):
    return (d <= outer) & (d > inner) & ~np.eye(len(d), dtype=bool)


def nearest(d, k):
    d = d + np.diag(np.full(len(d), np.inf))
    return d <= np.sort(d, axis=1)[:, [k - 1]] * (1 + 1e-12)


def elsa_at(own, others, d):
    if len(others) == 0:
        return math.nan, math.nan, math.nan
    ea = sum(d[own][other] for other in others) / (len(others) * np.max(d))
    size = len(others) + 1
    entropy = -sum(c / size * math.log2(c / size) for c in Counter([own, *others]).values())
    ec = entropy / math.log2(min(len(d), size))
    return ea, ec, ea * ec


def elsa(codes, w, d):
    return np.array([elsa_at(codes[i], codes[w[i] != 0], d) for i in range(len(codes))])


def sliding_at(own, others, m):
    """From positions in bins. The classes are the same all along each stretch of offsets."""
    if len(others) == 0:
        return math.nan, math.nan, math.nan
    values = [own, *others]
    ends, ea, entropy = sorted({0, 1, *(u % 1 for u in values)}), 0, 0
    for start, stop in itertools.pairwise(ends):
        classes = [math.floor(u) - (u % 1 <= start) for u in values]
        shares = [count / len(values) for count in Counter(classes).values()]
        ea += (stop - start) * sum(abs(c - classes[0]) for c in classes) / (len(others) * m)
        entropy -= (stop - start) * sum(share * math.log2(share) for share in shares)
    ec = entropy / math.log2(min(m, len(others)) + 1)
    return ea, ec, ea * ec


def mean_entropy(values):
    """In nats, over the offsets of sliding bins. Whole numbers keep their classes throughout."""
    ends, entropy = sorted({0, 1, *(u % 1 for u in values)}), 0
    for start, stop in itertools.pairwise(ends):
        counts = Counter(math.floor(u) - (u % 1 <= start) for u in values).values()
        entropy -= (stop - start) * sum(c / len(values) * math.log(c / len(values)) for c in counts)
    return entropy


def positions(x, m):
    return m * (np.asarray(x, float) - np.min(x)) / np.ptp(x)


def ranked(x, m=10):
    return m * (rankdata(x) - 0.5) / len(x)


def sliding(x, w, m, place=positions):
    u = place(x, m)
    return np.array([sliding_at(u[i], u[w[i] != 0], m) for i in range(len(u))])


def by_rank(m):
    return np.abs(np.subtract.outer(np.arange(m), np.arange(m)))


def lisa_at(x, w, i, standardize=True):
    """At site i with the weights w. The last axis of x is the sites; others are whole maps."""
    n = x.shape[-1]
    z = (x - x.mean(-1, keepdims=True)) / x.std(-1, keepdims=True)
    row = w / w.sum() if standardize else w
    rest, star = np.delete(x, i, axis=-1), w + w.max() * (np.arange(n) == i)
    with np.errstate(all="ignore"):
        g_spread = np.sqrt(((n - 1) * (w**2).sum() - w.sum() ** 2) / (n - 2))
        star_spread = np.sqrt((n * (star**2).sum() - star.sum() ** 2) / (n - 1))
        return {
            "moran": z[..., i] * (z @ row),
            "geary": (z[..., [i]] - z) ** 2 @ row,
            "G": x @ w / rest.sum(-1),
            "G_z": (x @ w - w.sum() * rest.mean(-1)) / (rest.std(-1) * g_spread),
            "Gstar": x @ star / x.sum(-1),
            "Gstar_z": (x @ star - star.sum() * x.mean(-1)) / (x.std(-1) * star_spread),
        }


def tails(draws, observed):
    draws = np.asarray(draws)
    return np.mean(draws <= observed + 1e-9), np.mean(draws >= observed - 1e-9)


def lgwi(xy, values, targets, k, level_from=2):
    """For values that are by station, or by station and map. Also each target's distance D."""
    surface, away = [], []
    for target in targets:
        d = np.hypot(*(xy - target).T)
        w = np.maximum(1 - (d / np.sort(d)[k - 1]) ** 2, 0) ** 2
        w, centre = w / w.sum(), w @ xy / w.sum()
        inverse = np.linalg.inv((xy - centre).T * w @ (xy - centre))
        away.append(np.sqrt((target - centre) @ inverse @ (target - centre)))
        slope = (target - centre) @ inverse @ ((xy - centre).T * w) @ values
        surface.append(w @ values + slope * min(1, level_from / away[-1]))
    return np.clip(surface, values.min(), values.max()), np.array(away)
