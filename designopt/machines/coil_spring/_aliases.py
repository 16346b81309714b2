"""How catalogues spell wire materials and spring ends. The reader ignores case, spaces and hyphens."""

_MATERIALS = {
    "music-wire": ("ASTM A228", "A228"),
    "oil-tempered": ("ASTM A229", "A229"),
    # EN 10270-1 covers several grades. All from SM up are stronger than hard-drawn wire, but need not reach music wire.
    "hard-drawn": (
        "ASTM A227",
        "A227",
        *(f"{body} 10270-1{grade}" for body in ("EN", "DIN EN") for grade in ("", " SM", " DM", " SH", " DH")),
    ),
    "chrome-vanadium": ("ASTM A232", "A232"),
    "chrome-silicon": ("ASTM A401", "A401"),
    "stainless-302": (
        "302 stainless",
        "AISI 302",
        "ASTM A313 302",
        "1.4310",
        "X10CrNi18-8",
        "EN 10270-3-1.4310",
        "DIN EN 10270-3-1.4310",
    ),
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

ALIASES = {
    name: {
        written: choice
        for choice, spellings in table.items()
        for spelling in spellings
        for written in (spelling, spelling.replace("é", "e"))
    }
    for name, table in {"material": _MATERIALS, "ends": _ENDS}.items()
}
