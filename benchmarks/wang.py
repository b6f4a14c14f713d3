"""Wang et al. (2022), Table 1: root averaged mean square error, as ours (published)"""

import geopandas as gpd
import numpy as np
import shapely
from pykrige.ok import OrdinaryKriging
from sklearn.base import BaseEstimator, RegressorMixin

from .harness import print_table

REPLICATES, STATIONS = 500, 200
SURFACES = {
    "f1": lambda u, v: 2 * (u + v),
    "f2": lambda u, v: 4 * np.sin(np.pi * u),
    "f3": lambda u, v: 1 + 600 * (u * v) ** 5 * (1 - u) * (1 - v),
}


class Kriging(RegressorMixin, BaseEstimator):
    def __init__(self, model):
        self.model = model

    def fit(self, xy, values):
        self.kriging_ = OrdinaryKriging(*xy.T, values, variogram_model=self.model)
        return self

    def predict(self, xy):
        return np.asarray(self.kriging_.execute("points", *xy.T)[0])


# The options, then the published errors of f1, f2 and f3: uniform, and then uneven.
METHODS = {
    "LGWI": ({}, [0.0762, 0.2018, 0.2302, 0.0997, 0.2797, 0.2450]),
    "Kriging, spherical": (
        {"method": Kriging("spherical")},
        [0.1659, 0.3162, 0.2074, 0.1830, 0.3879, 0.2144],
    ),
    "Kriging, exponential": (
        {"method": Kriging("exponential")},
        [0.1607, 0.2891, 0.2089, 0.1757, 0.3840, 0.2146],
    ),
    "IDW, power 1": (
        {"method": "idw", "power": 1},
        [0.4824, 0.9300, 0.4194, 0.4004, 1.0080, 0.4067],
    ),
    "IDW, power 2": ({"method": "idw"}, [0.2591, 0.5029, 0.2803, 0.2186, 0.7242, 0.3017]),
}


def layouts():
    rng = np.random.default_rng(0)
    uniform, towns = rng.random((STATIONS, 2)), []
    for mean, sd in ((0.25, 0.18), (0.75, 0.2)):
        drawn = rng.normal(mean, sd, (2 * STATIONS, 2))
        towns.append(drawn[(np.abs(drawn - 0.5) <= 0.5).all(axis=1)][: STATIONS // 2])
    return {"uniform": uniform, "uneven": np.vstack(towns)}


def error(xy, surface, options):
    centres = (np.array(np.divmod(np.arange(400), 20)).T + 0.5) / 20
    noise = np.random.default_rng(1).normal(0, 0.5, (REPLICATES, STATIONS))
    stations = gpd.GeoDataFrame(
        {
            "v": (surface(*xy.T) + noise).ravel(),
            "replicate": np.repeat(range(REPLICATES), STATIONS),
        },
        geometry=shapely.points(np.tile(xy, (REPLICATES, 1))),
    )
    found = stations.elsa.interpolate(
        "v", at=shapely.points(centres), by="replicate", progress=False, **options
    )
    return np.sqrt(np.mean((found.v.to_numpy().reshape(REPLICATES, -1) - surface(*centres.T)) ** 2))


def run():
    cases = {
        f"{name}, {kind}": (xy, f) for kind, xy in layouts().items() for name, f in SURFACES.items()
    }
    rows = (
        [
            name,
            *(
                f"{error(*case, options):.3f} ({p:.3f})"
                for case, p in zip(cases.values(), published, strict=True)
            ),
        ]
        for name, (options, published) in METHODS.items()
    )
    print_table(["Method", *cases], rows)
