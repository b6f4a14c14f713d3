"""The CORINE Land Cover nomenclature, with the European Environment Agency's codes and names."""

from collections.abc import Collection
from typing import Any

GROUPS = {
    1: "Artificial surfaces",
    2: "Agricultural areas",
    3: "Forest and semi-natural areas",
    4: "Wetlands",
    5: "Water bodies",
}
CLASSES = {
    111: "Continuous urban fabric",
    112: "Discontinuous urban fabric",
    121: "Industrial or commercial units",
    122: "Road and rail networks and associated land",
    123: "Port areas",
    124: "Airports",
    131: "Mineral extraction sites",
    132: "Dump sites",
    133: "Construction sites",
    141: "Green urban areas",
    142: "Sport and leisure facilities",
    211: "Non-irrigated arable land",
    212: "Permanently irrigated land",
    213: "Rice fields",
    221: "Vineyards",
    222: "Fruit trees and berry plantations",
    223: "Olive groves",
    231: "Pastures",
    241: "Annual crops associated with permanent crops",
    242: "Complex cultivation patterns",
    243: "Agriculture with significant areas of natural vegetation",
    244: "Agro-forestry areas",
    311: "Broad-leaved forest",
    312: "Coniferous forest",
    313: "Mixed forest",
    321: "Natural grasslands",
    322: "Moors and heathland",
    323: "Sclerophyllous vegetation",
    324: "Transitional woodland-shrub",
    331: "Beaches, dunes, sands",
    332: "Bare rocks",
    333: "Sparsely vegetated areas",
    334: "Burnt areas",
    335: "Glaciers and perpetual snow",
    411: "Inland marshes",
    412: "Peat bogs",
    421: "Salt marshes",
    422: "Salines",
    423: "Intertidal flats",
    511: "Water courses",
    512: "Water bodies",
    521: "Coastal lagoons",
    522: "Estuaries",
    523: "Sea and ocean",
}
PARENTS = {code: (code // 100, code // 10) for code in CLASSES}
OF_RASTER = dict(enumerate(CLASSES, 1))
NAMES = CLASSES | {number: CLASSES[code] for number, code in OF_RASTER.items()}
RASTER_PARENTS = {number: PARENTS[code] for number, code in OF_RASTER.items()}


def are_raster_codes(labels: Collection[Any]) -> bool:
    """Whether some classes are numbered as in the published GeoTIFF, and are no coarser level."""
    codes = set(labels) & set(OF_RASTER)
    is_coarser = any(codes <= set(level) for level in zip(*PARENTS.values(), strict=True))
    return not is_coarser and set(labels).isdisjoint(CLASSES)
