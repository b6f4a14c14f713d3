"""The command gives what the accessor gives."""

import inspect
import io
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from helpers import close, page_data, same

import geoelsa
from geoelsa._cli import flags
from geoelsa._cli.main import main
from geoelsa._cli.parser import COMMANDS, build_parser

DAY = geoelsa.datasets.pm10("2009-04-04")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = DAY.assign(Lon=DAY.geometry.x, Lat=DAY.geometry.y).drop(columns="geometry")
    table.rename(columns={"pm10": "PM10"}).to_csv("stations.csv", sep=";", decimal=",", index=False)

    def command(line):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("compute --distance 150km --lisa", {"distance": "150 km", "lisa": True}),
        (
            "compute --bins 20,50 --k 4 --correction none",
            {"bins": [20, 50], "k": 4, "correction": None},
        ),
        (
            "compute --bins -5,50 --lisa g,moran --by Date",
            {"bins": [-5, 50], "lisa": ["g", "moran"], "by": "date"},
        ),
        (
            "lisa --no-standardize --contiguity delaunay",
            {"standardize": False, "contiguity": "delaunay"},
        ),
        ("autocorrelation --permutations 99", {"permutations": 99}),
        ("join-counts --bins 3", {"bins": 3}),
        ("entrogram --lag 100km --cutoff 400km", {"lag": "100 km", "cutoff": "400 km"}),
        ("entropogram --estimator published", {"estimator": "published"}),
        ("variogram --direction 45", {"direction": 45}),
        ("correlogram --orders 2 --k 3", {"orders": 2, "k": 3}),
        ("interpolate --method idw --cell 50km", {"method": "idw", "cell": "50 km"}),
        ("hotspots --cell 50km --permutations auto", {"cell": "50 km"}),
    ],
)
def test_each_command_prints_the_accessors_result(run, line, options):
    code, out, err = run(
        f"{line} stations.csv --column PM10".replace("--lisa stations.csv", "stations.csv --lisa")
    )
    assert code == 0 and "geoelsa:" not in err and "pm10" in err
    expected = getattr(DAY.elsa, line.split()[0].replace("-", "_"))("pm10", **options)
    numbers = getattr(expected, "table", expected).select_dtypes("number")
    close(pd.read_csv(io.StringIO(out))[numbers.columns], numbers)


def test_files_and_pictures(run, tmp_path):
    code, out, err = run(
        "compute stations.csv --column pm10 --distance 100km --out r.gpkg --plot m.png --show ea,ec"
    )
    assert (
        (code, out) == (0, "")
        and err.startswith("geoelsa: warning: No neighbours")
        and '--distance "' in err
    )
    assert (
        geoelsa.read("r.gpkg").ELSA.count() == 32
        and (tmp_path / "m.png").read_bytes()[1:4] == b"PNG"
    )
    assert run("variogram r.gpkg --column pm10 --out v.xlsx --plot v.pdf")[:2] == (0, "")
    same(pd.read_excel("v.xlsx"), DAY.elsa.variogram("pm10").table)
    assert (
        run("interpolate stations.csv --column pm10 --at r.gpkg --method idw --out i.parquet")[0]
        == 0
    )
    close(geoelsa.read("i.parquet").pm10, DAY.pm10)


def test_classes_from_the_command_line(run, tmp_path):
    soil = geoelsa.datasets.jura().assign(code=lambda f: f.rock.factorize()[0] + 11)
    geoelsa.write(soil, "soil.fgb")
    (tmp_path / "d.csv").write_text(
        ",Jurassic,Quaternary,Recent\nJurassic,0,1,4\nQuaternary,,0,1\nRecent,,,0\n"
    )
    for line, column, options in [
        ("--hierarchy period", "rock", {"hierarchy": ["period"]}),
        ("--hierarchy 1,1", "code", {"hierarchy": (1, 1)}),
        (
            "--scale ordinal --categories 15,11,12,13,14",
            "code",
            {"scale": "ordinal", "categories": [15, 11, 12, 13, 14]},
        ),
        (
            "--dissimilarity d.csv",
            "period",
            {
                "dissimilarity": {
                    "Jurassic": {"Quaternary": 1, "Recent": 4},
                    "Recent": {"Quaternary": 1},
                }
            },
        ),
    ]:
        out = run(f"compute soil.fgb --column {column} {line}")[1]
        close(pd.read_csv(io.StringIO(out)).ELSA, soil.elsa.compute(column, **options).ELSA)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compute absent.csv", "no file"),
        ("compute stations.csv", "that is --column"),
        ("compute stations.csv --column pm1", "Did you mean 'pm10'"),
        ("compute stations.csv --column pm10 --distance 150", '--distance "5 km"'),
        ("compute stations.csv --column pm10 --k many", "--k"),
        ("compute stations.csv --colour red", "--colour"),
        ("compute stations.csv --column pm10 --out ./stations.csv", "never overwritten"),
        ("compute stations.csv --column pm10 --out absent/r.gpkg", "no folder"),
        ("compute stations.csv --column pm10 --plot map.txt", ".png"),
        ("compute stations.csv --column pm10 --plot m.png --show nothing", "no column"),
        ("variogram stations.csv --column pm10 --out v.gpkg", ".csv"),
        ("analyse stations.csv", "invalid choice"),
    ],
)
def test_an_error_is_one_line(run, tmp_path, line, message):
    before = (tmp_path / "stations.csv").read_bytes()
    code, out, err = run(line)
    assert code != 0 and out == "" and err.count("\n") == 1 and message in err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_an_ambiguous_file_names_the_flag(run, tmp_path):
    (tmp_path / "a.csv").write_text(
        "lon,lat,date,v\n1,2,01/02/2024,3.5\n2,2,01/02/2024,-9999\n3,3,01/02/2024,4\n"
    )
    assert "--dayfirst or --monthfirst" in run("compute a.csv --column v --k 1")[2]
    assert (
        "--missing -9999 confirms that, and --missing '' keeps"
        in run("compute a.csv --column v --k 1 --dayfirst")[2]
    )
    assert '"2024-01-02"' in run("compute a.csv --column v --k 1 --monthfirst --missing -9999")[1]


def test_a_day_with_few_readings(run):
    hours = pd.to_datetime([*range(48), 48, 49], unit="h")
    pd.DataFrame({"lon": 1, "lat": 2, "t": hours, "v": hours.day}).to_csv("a.csv", index=False)
    for flag, last in (("", float("nan")), ("--min-coverage 0", 3)):
        out = run(f"aggregate a.csv --column v --every 1D {flag}")[1]
        close(pd.read_csv(io.StringIO(out)).v, [1, 2, last])


def advice(message, flag):
    """Each use of a flag in a message, up to where a shell would end its value."""
    return re.findall(rf"{flag} (?:'[^']*'|\"[^\"]*\"|[^\s'\"])+?(?=\.?\s)", message)


NAMES = ["site", "site id", "site's id", "id (old)", "id [1]", "$id"]


@pytest.mark.parametrize("name", NAMES)
def test_the_advice_on_a_join_can_be_typed(run, name):
    ids = [f"s{n}" for n in range(6)]
    places = {"code": ids, "lon": range(6), "lat": 1}
    pd.DataFrame(places).to_csv("places.csv", index=False)
    pd.DataFrame({name: ids, "next": ids[::-1], "v": range(10, 16)}).to_csv("a.csv", index=False)
    line = "aggregate a.csv --places places.csv --column v"
    joins = [
        pd.read_csv(io.StringIO(run(f"{line} {on}")[1])) for on in advice(run(line)[2], "--on")
    ]
    assert [list(each.sort_values("code").v) for each in joins] == [
        [10, 11, 12, 13, 14, 15],
        [15, 14, 13, 12, 11, 10],
    ]
    pd.DataFrame({name: list("abcdef"), "v": 10}).to_csv("a.csv", index=False)
    assert advice(run(line)[2], "--on") == ["--on county_id,GEOID"]


@pytest.mark.parametrize("name", NAMES)
def test_the_advice_on_groups_can_be_typed(run, name):
    rows = [(x, 1, day, gas) for x in range(12) for day in (1, 2) for gas in ("no2", "o3")]
    table = pd.DataFrame(rows, columns=["lon", "lat", "day no", name])
    table.assign(v=DAY.pm10.dropna().to_numpy()[:24].repeat(2)).to_csv("a.csv", index=False)
    line = "lisa a.csv --column v --k 2 --permutations 0"
    (by,) = advice(run(f"{line} --by 'day no'")[2], "--by")
    assert shlex.split(by) == ["--by", f"day no,{name}"]
    code, _, err = run(f"{line} {by}")
    assert code == 0 and "warning" not in err


@pytest.mark.parametrize("name", COMMANDS)
def test_examples_parse_and_flags_are_arguments(run, name):
    _, example, own = COMMANDS[name]
    assert build_parser().parse_args([name, *example.split()]).command == name
    assert example in run(f"{name} --help")[1]
    accepted = {
        *inspect.signature(getattr(DAY.elsa, name.replace("-", "_"))).parameters,
        "plot",
        "show",
        *("band", "timeline", "title", "figsize", "basemap", "scalebar", "summary"),
        *("map_crs", "borders", "extent", "scheme", "classes"),
    }
    assert {
        each.get("dest", flag.replace("-", "_"))
        for flag, each in (own | ({} if name == "aggregate" else flags.RUNNING)).items()
    } <= accepted


def test_the_demo(run, tmp_path):
    code, out, err = run("demo --out maps")
    assert (
        (code, err) == (0, "") and "37 places" in out and "506 tracts" in out and "after FDR" in out
    )
    assert len(list((tmp_path / "maps").glob("*.png"))) == 7


def test_help_loads_no_package_that_only_some_calls_need():
    script = (
        "import sys; from geoelsa._cli.main import main; main([]);"
        "print({'libpysal', 'sklearn', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "examples:" in done.stdout and done.stdout.endswith("set()\n")


@pytest.mark.parametrize(
    ("flags", "call"),
    [
        (
            "compute --column deaths --population BIRTHS --lisa",
            lambda f: f.elsa.compute("deaths", population="births", lisa=True),
        ),
        (
            "lisa --column nonwhite --against births",
            lambda f: f.elsa.lisa("nonwhite", against="births"),
        ),
        (
            "compute --column deaths,nonwhite,size --joint --population deaths=births "
            "--scale size=ordinal --categories size=small,large --bins nonwhite=3 --bins deaths=4",
            lambda f: f.elsa.compute(
                ["deaths", "nonwhite", "size"],
                joint=True,
                population={"deaths": "births"},
                scale={"size": "ordinal"},
                categories={"size": ["small", "large"]},
                bins={"nonwhite": 3, "deaths": 4},
            ),
        ),
        (
            "correlation --column nonwhite,births",
            lambda f: f.elsa.correlation("nonwhite", "births"),
        ),
        (
            "autocorrelation --column deaths --population births --statistics moran,symbolic",
            lambda f: f.elsa.autocorrelation(
                "deaths", population="births", statistics=["moran", "symbolic"]
            ),
        ),
    ],
)
def test_a_census_study(tmp_path, flags, call):
    counties = geoelsa.datasets.sids()
    counties["size"] = counties.births.gt(2000).map({False: "small", True: "large"})
    source, target = str(tmp_path / "counties.gpkg"), str(tmp_path / "result.parquet")
    geoelsa.write(counties, source)
    command, *rest = flags.split()
    assert main([command, source, *rest, "--out", target]) == 0
    expected = call(counties).select_dtypes("number")
    close(pd.read_parquet(target)[expected.columns], expected)


def test_a_study_in_time(run, tmp_path):
    readings = geoelsa.datasets.pm10()[:400]
    geoelsa.write(readings, "days.gpkg")
    code, out, err = run(
        "compute days.gpkg --column pm10 --window 1D --lisa --out a.parquet --timeline a.png"
    )
    expected = readings.elsa.compute("pm10", time="date", window="1D", lisa=True)
    findings = expected.elsa.summary().short.replace('binning="sliding"', "--binning sliding")
    assert (code, out, err) == (0, "", findings + "\n")
    close(pd.read_parquet("a.parquet").geary_p, expected.geary_p)
    assert (tmp_path / "a.png").stat().st_size > 10_000
    code, out, err = run(
        "history days.gpkg --column pm10 --time DATE --every 2D --min-coverage 0.75 --bins 3 "
        "--no-summary"
    )
    coarse = readings.elsa.aggregate("pm10", time="date", every="2D", min_coverage=0.75)
    assert (code, err) == (0, "")
    close(
        pd.read_csv(io.StringIO(out)).trend, coarse.elsa.history("pm10", time="date", bins=3).trend
    )
    assert "needs a unit" in run("lisa days.gpkg --column pm10 --window 1")[2]


def test_the_look_of_a_picture(run, tmp_path):
    line = "compute stations.csv --column pm10 --out a.html --basemap coast"
    assert run(f"{line} --plot a.svg --title Mine --figsize 3.5,4 --scalebar")[0] == 0
    picture = (tmp_path / "a.svg").read_text("utf-8")
    assert all(each in picture for each in ('width="252pt"', "Mine", "scalebar", "basemap-coast"))
    assert len(page_data(tmp_path / "a.html")["behind"]) == 1  # coasts, and no borders
    assert "--scalebar is for a picture" in run(f"{line} --scalebar")[2]


def test_classes_with_commas_are_quoted(run):
    bands = ["Under 20,000", "20,000 to 59,999", 'a=60,000 "or more"']
    frame = DAY.assign(band=[bands[place % 3] for place in range(len(DAY))])
    geoelsa.write(frame, "bands.gpkg")
    expected = frame.elsa.compute("band", scale="ordinal", categories=bands[::-1], permutations=0)
    line = "compute bands.gpkg --column band --scale ordinal --permutations 0 --categories"
    quoted = '''"a=60,000 ""or more""", "20,000 to 59,999","Under 20,000"'''
    for given in (quoted, f"band={quoted}"):
        code, out, _ = run(f"{line} {shlex.quote(given)}")
        assert code == 0
        close(pd.read_csv(io.StringIO(out)).ELSA, expected.ELSA)
    code, _, err = run(f"{line} {shlex.quote(','.join(bands[:2]))}")
    assert code != 0
    assert "has a comma, at which --categories splits its list" in err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--column v --how p90.4 --monitor kit", {"column": "v", "how": "p90.4", "monitor": "kit"}),
        ("--column V,u --how count --above 3,5 --monitor none",
         {"column": ["v", "u"], "how": "count", "above": {"v": 3, "u": 5}, "monitor": False}),
        ("--column band --how share --above low --monitor KIT",
         {"column": "band", "how": "share", "above": "low", "monitor": "kit"}),
        ("--column v --how change --place site --by kit --closed left",
         {"column": "v", "how": "change", "place": "site", "by": "kit", "closed": "left"}),
    ],
)  # fmt: skip
def test_aggregate_has_every_option_of_the_method(run, flags, options):
    index = pd.MultiIndex.from_product(
        [DAY.index[:3], pd.date_range("2024-03-05", periods=2), range(1, 25), ["a", "b"]],
        names=["site", "day", "hour", "kit"],
    ).to_frame(index=False)
    frame = DAY[["geometry"]].join(index.set_index("site"), how="inner").reset_index(names="site")
    frame = frame.assign(v=frame.index % 7 + 0.5, u=frame.index % 11 + 0.5)
    frame["band"] = pd.cut(frame.v, [0, 3, 9], labels=["low", "high"])
    geoelsa.write(frame, "hours.gpkg")
    code, _, err = run(
        f"aggregate hours.gpkg --time day,hour --every 1D --min-coverage 0 --out a.parquet {flags}"
    )
    assert (code, err) == (0, "")
    expected = frame.elsa.aggregate(time=["day", "hour"], every="1D", min_coverage=0, **options)
    same(geoelsa.read("a.parquet")[expected.columns], expected)
    assert "--monitor none confirms" in run("aggregate hours.gpkg --column v --time day")[2]
