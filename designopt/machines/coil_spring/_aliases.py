"""How catalogues spell wire materials, spring ends and their columns. The reader ignores case, spaces and hyphens."""

from designopt.models.coil_spring import MATERIALS

_OTHER_NAMES = {
    "music-wire": ("ASTM A228", "A228"),
    "oil-tempered": ("ASTM A229", "A229", "oil-tempered wire", "oil-tempered MB"),
    "hard-drawn": ("ASTM A227", "A227", "hard-drawn wire", "hard-drawn MB"),
    "chrome-vanadium": ("ASTM A232", "A232"),
    "chrome-silicon": ("ASTM A401", "A401"),
    "stainless-302": ("302 stainless", "AISI 302", "ASTM A313 302", "ASTM A313 type 302"),
    # Without a grade: the weakest but SL, which is seldom made into stock springs.
    "EN 10270-1 SM": ("EN 10270-1", "DIN EN 10270-1"),
    "EN 10270-3 1.4310": ("X10CrNi18-8",),
}

_MATERIALS = {
    name: (*_OTHER_NAMES.get(name, ()), *((name.split()[-1], f"DIN {name}") if name.startswith("EN ") else ()))
    for name in MATERIALS
}

# Open ends are left out on purpose: they have other end coils than the model's two.
_ENDS = {
    "ground": (
        "closed and ground",
        "closed & ground",
        "closed, ground",
        "squared and ground",
        "squared & ground",
        "geschliffen",
        "angelegt und geschliffen",
        "angelegt, geschliffen",
        "angelegt und plangeschliffen",
        "meulés",
        "meulées",
        "rattachés et meulés",
        "rapprochés et meulés",
        "rapprochées et meulées",
        "rapprochées meulées",
    ),
    "unground": (
        "closed",
        "squared",
        "not ground",
        "closed not ground",
        "closed, not ground",
        "closed and unground",
        "angelegt",
        "ungeschliffen",
        "nicht geschliffen",
        "angelegt, ungeschliffen",
        "angelegt, nicht geschliffen",
        "non meulés",
        "non meulées",
        "rattachés",
        "rapprochés",
        "rapprochées",
        "rapprochées non meulées",
    ),
}

_HANDS = {
    "right": ("RH", "right hand", "rechts", "à droite"),
    "left": ("LH", "left hand", "links", "à gauche"),
    "either": ("optional", "any", "beliebig"),
}

HEADERS = {
    "wire_diameter": ("wire", "wire dia", "wire size", "Drahtdurchmesser", "diamètre du fil"),
    "coil_diameter": ("mean diameter", "mean dia", "Dm", "mittlerer Windungsdurchmesser", "diamètre moyen"),
    "outside_diameter": (
        *("OD", "O.D.", "outer diameter", "outside dia", "outer dia", "external diameter", "De", "Da"),
        *("Außendurchmesser", "äußerer Windungsdurchmesser", "diamètre extérieur"),
    ),
    "inside_diameter": (
        *("I.D.", "inner diameter", "inside dia", "inner dia", "internal diameter", "Di"),
        *("Innendurchmesser", "innerer Windungsdurchmesser", "diamètre intérieur"),
    ),
    "active_coils": ("active turns", "Na", "federnde Windungen", "spires utiles", "spires actives"),
    "total_coils": ("total turns", "Nt", "Gesamtwindungen", "spires totales"),
    "free_length": ("L0", "Lo", "ungespannte Länge", "longueur libre"),
    "spring_rate": ("rate", "Federrate", "raideur"),
}

ALIASES = {
    name: {
        written: choice
        for choice, spellings in table.items()
        for spelling in spellings
        for written in (spelling, spelling.replace("é", "e"))
    }
    for name, table in {"material": _MATERIALS, "ends": _ENDS, "hand": _HANDS}.items()
}
