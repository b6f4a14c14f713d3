"""Covariates, planted faults in a network, and kriging's intervals"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import geoelsa

from .harness import QUIET, percent, print_table, scatter, smooth

MEUSE = Path(__file__).parents[1] / "tests" / "reference" / "meuse.csv"


def covariates(maps=100, size=900):
    shares = []
    for seed in range(maps):
        frame, rng = scatter(size, seed), np.random.default_rng([seed, 3])
        frame["income"] = smooth(frame, rng, 4)
        frame["v"] = 20 + frame.income + rng.normal(size=size)
        options = {
            "lisa": "moran",
            "permutations": 999,
            "seed": seed,
            **QUIET,
        }
        away = frame.distance(frame.union_all().centroid)
        planted = frame.assign(
            v=frame.v + 3 * (away < 3.5) - 0.7 * (away < 3.5) * (frame.v - 20 - frame.income)
        )
        results = (
            frame.elsa.compute("v", **options),
            frame.elsa.compute("v", covariates="income", **options),
            planted.elsa.compute("v", covariates="income", **options)[away < 2],
        )
        shares.append([(result[["moran_p", "ELSA_p"]] <= 0.05).mean() for result in results])
    rows = ["The column itself", "Its residual", "The core of a planted cluster, on the residual"]
    means = np.mean(shares, axis=0)
    print_table(
        ["Sites with p ≤ 0.05", "Local Moran", "ELSA"],
        [[row, *(f"{share:.1%}" for share in own)] for row, own in zip(rows, means, strict=True)],
    )


def lumpy_columns(maps=40, size=600):
    """Noise whose residuals take on the pattern of a covariate, and a patch planted in it."""
    noises = {
        "70% zeros": lambda rng: rng.lognormal(size=size) * (rng.random(size) > 0.7),
        "Counts around 3": lambda rng: rng.poisson(3, size),
        "A long tail": lambda rng: rng.lognormal(0, 2, size),
    }
    rows, options = [], {"covariates": "cover", "lisa": True, "permutations": 199, **QUIET}
    for name, noise in noises.items():
        shares = []
        for seed in range(maps):
            frame, rng = scatter(size, seed), np.random.default_rng([seed, 4])
            frame = frame.assign(cover=smooth(frame, rng, 5), v=noise(rng) / 10)
            rank = frame.distance(frame.union_all().centroid).rank()
            planted = frame.assign(v=frame.v.mask(rank <= 40, frame.v.quantile(0.95)))
            p = frame.elsa.compute("v", seed=seed, **options)[["ELSA_p", "moran_p", "geary_p"]]
            core = planted.elsa.compute("v", seed=seed, **options).ELSA_p[rank <= 10]
            shares.append([*(p <= 0.05).mean(), (core <= 0.05).mean()])
        rows.append([name, *map(percent, np.transpose(shares))])
    print_table(["With a covariate, %", "ELSA", "Moran", "Geary", "ELSA in a patch's core"], rows)


def plant(days, station, rng):
    """Whether the audit finds each fault at one station."""

    def audited(per="place", **changed):
        found = days.assign(**changed).elsa.audit("pm10", time="date", per=per, **QUIET)
        return found.set_index("station") if per == "place" else found

    own = days.station == station
    start = days.date[own].iloc[round(own.sum() * rng.uniform(0.2, 0.8))]
    step = audited(pm10=days.pm10 * (1 + 0.5 * (own & (days.date >= start))))
    spike = days.index == rng.choice(days.index[own])
    return [
        station in np.log(audited(pm10=days.pm10 * (1 + own)).bias).abs().nlargest(3),
        station in step.shift_z.nlargest(3),
        abs(step.shift_at[station] - start).days <= 14,
        audited(date=days.date + pd.to_timedelta(7 * own, unit="D")).agreement.idxmin() == station,
        audited("reading", pm10=days.pm10 * (1 + 3 * spike)).spike_z[spike].item() > 4,
    ]


def audits():
    readings, rng, shares = geoelsa.datasets.pm10_years(), np.random.default_rng(0), []
    for _, year in readings.groupby(readings.date.dt.year):
        days = year[year.groupby("station").pm10.transform("size") >= 270]
        shares.append(np.mean([plant(days, name, rng) for name in days.station.unique()], axis=0))
    faults = [
        ("A monitor reads double", "Among the three largest in absolute log `bias`"),
        ("It reads 1.5 times as much from some day on", "Among the three largest `shift_z`"),
        ("", "`shift_at` within two weeks"),
        ("Its dates are a week off", "The lowest `agreement`"),
        ("One reading is four times too high", "`spike_z` above 4"),
    ]
    ranges = [
        " to ".join(dict.fromkeys(f"{100 * end:.0f}" for end in (min(own), max(own)))) + "%"
        for own in np.transpose(shares)
    ]
    print_table(
        ["Planted", "Found", "By year"], [[*f, r] for f, r in zip(faults, ranges, strict=True)]
    )


def held_out(frame, name, **options):
    folds = np.random.default_rng(0).permutation(len(frame)) % 10
    found = pd.concat(
        frame[folds != fold].elsa.interpolate(
            name, at=frame.geometry[folds == fold], **options, **QUIET
        )
        for fold in range(10)
    )
    return found.assign(error=found[name] - frame[name])


def intervals():
    days, table, rows = geoelsa.datasets.pm10().dropna(), pd.read_csv(MEUSE), []
    meuse = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=28992)
    for title, name, frames in [
        ("PM10, on every third day", "pm10", [day for _, day in days.groupby("date")][::3]),
        ("Meuse zinc", "zinc", [meuse]),
        ("Jura cadmium", "cadmium", [geoelsa.datasets.jura()]),
    ]:
        whole, nearest, lgwi = (
            pd.concat(held_out(frame, name, **options) for frame in frames)
            for options in ({"method": "kriging"}, {"method": "kriging", "k": 12}, {})
        )
        inside = (f"{(r.error.abs() <= 1.96 * r.se).mean():.1%}" for r in (whole, nearest))
        against = np.sqrt((whole.error**2).mean() / (lgwi.error**2).mean())
        rows.append([title, *inside, f"{against:.2f}"])
    print_table(
        ["Data", "Within the 95% interval", "From the 12 nearest", "Error, against LGWI's"], rows
    )


def small_classes(maps=60):
    tracts, rng = geoelsa.datasets.boston(), np.random.default_rng(0)
    is_small, options = tracts.groupby("town").town.transform("size") == 2, {"permutations": 199}
    noise = (tracts.assign(v=rng.normal(size=len(tracts))) for _ in range(maps))
    results = pd.concat(n.elsa.compute("v", covariates="town", **options)[is_small] for n in noise)
    print(
        f"\nELSA in Boston's towns of two tracts: {(results.ELSA_p.dropna() <= 0.05).mean():.1%}\n"
    )


def run():
    covariates()
    small_classes()
    lumpy_columns()
    audits()
    intervals()
