"""A small study whose answers are known: the front is y = 0 for x from 0.2 to 1."""

STUDY = """
model = "toy.py:toy"
[variables]
x = { min = 0, max = 1 }
y = { min = 0, max = 1 }
[objectives]
f = "min"
g = "min"
[constraints]
f = { min = 0.2 }
"""

ANSWER = 'return {"f": x, "g": (1 - x) ** 2 + y}'


def toy(x, y):
    return {"f": x, "g": (1 - x) ** 2 + y}


def toy_study(model=toy, **tables):
    return {
        "model": model,
        "variables": {"x": {"min": 0, "max": 1}, "y": {"min": 0, "max": 1}},
        "objectives": {"f": "min", "g": "min"},
        "constraints": {"f": {"min": 0.2}},
    } | tables


def write_toy(write, *body, decorator="", search=""):
    """The study as files, with the lines `body` run before the model answers."""
    lines = "".join(f"    {line}\n" for line in (*body, ANSWER))
    write("toy.py", f"import os, time\nimport numpy as np\nimport designopt\n\n{decorator}\ndef toy(x, y):\n{lines}")
    return write("toy.toml", f"{STUDY}[search]\n{search}\n")
