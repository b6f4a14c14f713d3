"""Neighbours, against libpysal"""

from .harness import QUIET, compare, race, radius, scatter, seconds, thiessen


def run():
    points, polygons = scatter(100_000), thiessen(100_000)
    for label, frame, options in [
        ("distance band, 30 neighbours", points, {"distance": radius(30)}),
        ("8 nearest", points, {"k": 8}),
        ("Delaunay", points, {"contiguity": "delaunay"}),
        ("queen", polygons, {}),
    ]:
        ours, theirs = race(
            *(
                lambda f=frame, o=options, e=engine: f.elsa.weights(engine=e, **o, **QUIET)
                for engine in (None, "libpysal")
            ),
            rounds=3,
        )
        compare(f"weights(), 100k sites, {label}", ours, theirs)
    scatter(100).elsa.weights(contiguity="relative")
    few = scatter(2000)
    compare(
        "relative against Gabriel neighbours, 2,000 points",
        *(
            seconds(lambda r=rule: few.elsa.weights(contiguity=r))
            for rule in ("relative", "gabriel")
        ),
    )
