"""The sources of the methods, and the citing of them."""

from typing import NamedTuple


class Source(NamedTuple):
    authors: str
    year: int
    title: str
    place: str

    @property
    def short(self) -> str:
        """As it is cited in a sentence."""
        names = self.authors.replace(" and ", ", ").split(", ")
        return f"{self.authors if len(names) < 3 else f'{names[0]} et al.'} {self.year}"

    def __str__(self) -> str:
        return f"{self.authors} ({self.year}). {'. '.join(filter(None, self[2:]))}."


SOURCES = {
    "anselin1995": Source(
        "Anselin",
        1995,
        "Local indicators of spatial association: LISA",
        "Geographical Analysis 27, 93–115",
    ),
    "anselin2019": Source(
        "Anselin",
        2019,
        "A local indicator of multivariate spatial association: extending Geary's c",
        "Geographical Analysis 51, 133–150",
    ),
    "anselin_li": Source(
        "Anselin and Li",
        2019,
        "Operational local join count statistics for cluster detection",
        "Journal of Geographical Systems 21, 189–210",
    ),
    "anselin2002": Source(
        "Anselin, Syabri and Smirnov",
        2002,
        "Visualizing multivariate spatial correlation with dynamically linked windows",
        "In New Tools for Spatial Data Analysis, edited by Anselin and Rey",
    ),
    "assuncao": Source(
        "Assunção and Reis",
        1999,
        "A new proposal to adjust Moran's I for population density",
        "Statistics in Medicine 18, 2147–2162",
    ),
    "bai": Source(
        "Bai, Li, Ge and Wang",
        2016,
        "Detecting nominal variables' spatial associations using conditional probabilities of "
        "neighboring surface objects' categories",
        "Information Sciences 329, 701–718",
    ),
    "benjamini": Source(
        "Benjamini and Hochberg",
        1995,
        "Controlling the false discovery rate: a practical and powerful approach to multiple "
        "testing",
        "Journal of the Royal Statistical Society B 57, 289–300",
    ),
    "cliff": Source(
        "Cliff and Ord", 1981, "Spatial Processes: Models and Applications", "Pion, London"
    ),
    "dutilleul": Source(
        "Dutilleul",
        1993,
        "Modifying the t test for assessing the correlation between two spatial processes",
        "Biometrics 49, 305–314",
    ),
    "geary": Source(
        "Geary",
        1954,
        "The contiguity ratio and statistical mapping",
        "The Incorporated Statistician 5, 115–145",
    ),
    "getis": Source(
        "Getis and Ord",
        1992,
        "The analysis of spatial association by use of distance statistics",
        "Geographical Analysis 24, 189–206",
    ),
    "goodchild": Source("Goodchild", 1986, "Spatial Autocorrelation", "CATMOG 47, Geo Books"),
    "hamm": Source(
        "Hamm, Naimi and Groen", 2021, "ELSA: a new local indicator for spatial association", ""
    ),
    "lee": Source(
        "Lee",
        2001,
        "Developing a bivariate spatial association measure: an integration of Pearson's r and "
        "Moran's I",
        "Journal of Geographical Systems 3, 369–385",
    ),
    "marshall": Source(
        "Marshall",
        1991,
        "Mapping disease and mortality rates using empirical Bayes estimators",
        "Applied Statistics 40, 283–294",
    ),
    "matheron": Source(
        "Matheron", 1965, "Les variables régionalisées et leur estimation", "Masson, Paris"
    ),
    "moran": Source(
        "Moran",
        1948,
        "The interpretation of statistical maps",
        "Journal of the Royal Statistical Society B 10, 243–251",
    ),
    "naimi": Source(
        "Naimi, Hamm, Groen, Skidmore, Toxopeus and Alibakhshi",
        2019,
        "ELSA: Entropy-based local indicator of spatial association",
        "Spatial Statistics 29, 66–88",
    ),
    "ord": Source(
        "Ord and Getis",
        1995,
        "Local spatial autocorrelation statistics: distributional issues and an application",
        "Geographical Analysis 27, 286–306",
    ),
    "rasmussen": Source(
        "Rasmussen and Williams", 2006, "Gaussian Processes for Machine Learning", "MIT Press"
    ),
    "royaltey": Source(
        "Royaltey, Astrachan and Sokal",
        1975,
        "Tests for patterns in geographic variation",
        "Geographical Analysis 7, 369–395",
    ),
    "hirsch": Source(
        "Hirsch, Slack and Smith",
        1982,
        "Techniques of trend analysis for monthly water quality data",
        "Water Resources Research 18, 107–121",
    ),
    "lopez": Source(
        "López, Matilla-García, Mur and Ruiz Marín",
        2010,
        "A non-parametric spatial independence test using symbolic entropy",
        "Regional Science and Urban Economics 40, 106–115",
    ),
    "scott": Source(
        "Scott",
        1985,
        "Averaged shifted histograms: effective nonparametric density estimators in several "
        "dimensions",
        "Annals of Statistics 13, 1024–1040",
    ),
    "sen": Source(
        "Sen",
        1968,
        "Estimates of the regression coefficient based on Kendall's tau",
        "Journal of the American Statistical Association 63, 1379–1389",
    ),
    "shannon": Source(
        "Shannon and Weaver",
        1949,
        "The Mathematical Theory of Communication",
        "University of Illinois Press",
    ),
    "shepard": Source(
        "Shepard",
        1968,
        "A two-dimensional interpolation function for irregularly-spaced data",
        "Proceedings of the 23rd ACM National Conference, 517–524",
    ),
    "sidak": Source(
        "Šidák",
        1967,
        "Rectangular confidence regions for the means of multivariate normal distributions",
        "Journal of the American Statistical Association 62, 626–633",
    ),
    "tukey": Source("Tukey", 1977, "Exploratory Data Analysis", "Addison-Wesley"),
    "wang": Source(
        "Wang, Mei, Zhang and Xu",
        2022,
        "Testing for local spatial association based on geographically weighted interpolation "
        "of geostatistical data with application to PM2.5 concentration analysis",
        "Sustainability 14, 14646",
    ),
}


class Citations:
    """Cites sources by their keys, and remembers which."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def __call__(self, *keys: str) -> str:
        """Their names and years in brackets, after a space. Nothing for no key."""
        self._cited |= set(keys)
        return f" ({'; '.join(SOURCES[key].short for key in keys)})" if keys else ""

    @property
    def keys(self) -> list[str]:
        """Of the sources that were cited."""
        return sorted(self._cited)

    @property
    def references(self) -> list[str]:
        """In the order of the alphabet."""
        return [str(source) for key, source in SOURCES.items() if key in self._cited]
