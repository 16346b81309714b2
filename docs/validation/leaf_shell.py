"""One leaf as a shell in CalculiX. `python -m docs.validation.leaf_shell` runs `ccx` and writes leaf_shell.json.

The leaf runs along x, is wide along y and bends along z. Its foot is clamped. Its head is clamped to a body that
cannot turn and carries the leaf's share of the table. Units are mm, N and t.
"""

import json
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from designopt.typing import Array

STORED = Path(__file__).with_suffix(".json")
MODULUS, POISSON, DENSITY, GRAVITY, AMPLITUDE = 206_000.0, 0.3, 7.85e-9, 9806.65, 5.0
CARRIED = 1280.0
"""Table and payload, in kg."""
ELEMENTS = 20


@dataclass(frozen=True)
class Leaves:
    count: int
    thickness: float
    length: float
    width: float


CASES = (
    Leaves(6, 6, 400, 650),
    Leaves(2, 12, 545, 650),
    Leaves(8, 5, 300, 1200),
    Leaves(10, 8, 400, 200),
    Leaves(40, 6, 400, 40),
)


def solve(leaves: Leaves, elements: int = ELEMENTS) -> dict[str, float]:
    """For all leaves together: N/mm, MPa, N and Hz."""
    mesh = _mesh(leaves, elements)
    weight = f"*DLOAD\nLEAF,GRAV,{GRAVITY},-1,0,0\n*CLOAD\nBODY,1,{-CARRIED / 1000 / leaves.count * GRAVITY:.9g}\n"
    printed = "*NODE PRINT,NSET=BODY\nU\n*EL PRINT,ELSET=ROOT,GLOBAL=YES\nS\n"
    pushed = _run(f"{mesh}*STEP\n*STATIC\n*CLOAD\nBODY,3,1\n{printed}*END STEP\n")
    stiffness = 1 / _numbers(pushed, "displacements")[0, 3]
    stress = _clamp_stress(_numbers(pushed, "stresses")) * stiffness * AMPLITUDE
    # CalculiX finds the buckling factors nearest to 1, so the load must be below the lowest.
    load = stiffness * leaves.length / 2
    buckled = _run(f"{mesh}*STEP\n*BUCKLE\n2,1e-6\n*CLOAD\nBODY,1,{-load:.9g}\n*END STEP\n")
    ringing = "*STEP,PERTURBATION\n*FREQUENCY\n2\n*END STEP\n"
    table = _run(f"{mesh}*STEP\n*STATIC\n{weight}*END STEP\n{ringing}")
    held = _run(f"{mesh}*BOUNDARY\nBODY,3,3\n*STEP\n*STATIC\n{weight}*END STEP\n{ringing}")
    return {
        "stiffness": leaves.count * stiffness,
        "stress": stress.max(),
        "middle_stress": stress[len(stress) // 2],
        "buckling_load": leaves.count * load * _numbers(buckled, "B U C K L I N G")[0, 1],
        "leaf_frequency": _numbers(held, "E I G E N V A L U E")[0, 3],
        "table_frequency": _numbers(table, "E I G E N V A L U E")[0, 3],
    }


def _mesh(leaves: Leaves, elements: int) -> str:
    """Eight-node shells, finer toward the clamps and the edges."""
    corners = (1 - np.cos(np.linspace(0, np.pi, elements + 1))) / 2
    side = 2 * elements + 1
    shares, body = np.interp(np.arange(side) / 2, np.arange(elements + 1), corners), side**2 + 1
    node = np.arange(1, body).reshape(side, side)
    lines = ["*NODE"]
    lines += [
        f"{node[i, j]},{shares[i] * leaves.length:.9g},{shares[j] * leaves.width:.9g},0"
        for i, j in np.ndindex(side, side)
        if not (i % 2 and j % 2)
    ]
    lines += ["*NODE,NSET=BODY", f"{body},{leaves.length + 1},0,0", "*ELEMENT,TYPE=S8R,ELSET=LEAF"]
    around = ((0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1))
    for number, (i, j) in enumerate(np.ndindex(elements, elements), 1):
        lines.append(",".join(map(str, [number, *(node[2 * i + a, 2 * j + b] for a, b in around)])))
    lines += _table(body, elements**2 + 1, CARRIED / 1000 / leaves.count)
    lines += ["*ELSET,ELSET=ROOT,GENERATE", f"1,{elements}"]
    lines += ["*MATERIAL,NAME=STEEL", "*ELASTIC", f"{MODULUS},{POISSON}", "*DENSITY", f"{DENSITY}"]
    lines += ["*SHELL SECTION,ELSET=LEAF,MATERIAL=STEEL", f"{leaves.thickness:.6f}", "*EQUATION"]
    lines += [f"2\n{head},{axis},1,{body},{axis},-1" for head in node[-1] for axis in (1, 3)]
    lines += ["*BOUNDARY", f"{body},2,2", *(f"{foot},1,5" for foot in node[0])]
    lines += [f"{head},2,2\n{head},4,5" for head in node[-1]]
    return "\n".join([*lines, ""])


def _table(body: int, element: int, mass: float) -> list[str]:
    """A heavy cube of 1 mm that follows the body. CalculiX 2.20 cannot preload a model with a point mass."""
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    nodes = range(body + 1, body + 9)
    return [
        "*NODE,NSET=CUBE",
        *(f"{node},{x - 2},{y},{z}" for node, (x, y, z) in zip(nodes, corners, strict=True)),
        f"*ELEMENT,TYPE=C3D8,ELSET=TABLE\n{element},{','.join(map(str, nodes))}",
        f"*MATERIAL,NAME=HEAVY\n*ELASTIC\n1,0\n*DENSITY\n{mass:.9g}\n*SOLID SECTION,ELSET=TABLE,MATERIAL=HEAVY",
        "*BOUNDARY\nCUBE,2,2\n*EQUATION",
        *(f"2\n{node},{axis},1,{body},{axis},-1" for node in nodes for axis in (1, 3)),
    ]


def _clamp_stress(printed: Array) -> Array:
    """Across the width, the bending stress at the surface, carried on from the integration points to the clamp."""
    points = printed[:, 2].reshape(-1, 2, 2, 2)  # element, thickness, width, length
    bending = np.abs(points[:, 1] - points[:, 0]) / 2 * np.sqrt(3)
    at_clamp: Array = bending.mean(axis=2) + (bending[..., 0] - bending[..., 1]) / 2 * np.sqrt(3)
    return at_clamp.ravel()


def _run(deck: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "leaf.inp").write_text(deck)
        done = subprocess.run(["ccx", "leaf"], cwd=folder, capture_output=True, text=True)
        if done.returncode or "*ERROR" in done.stdout:
            raise RuntimeError(done.stdout[-1000:])
        return Path(folder, "leaf.dat").read_text()


def _numbers(printed: str, heading: str) -> Array:
    """The first block of numbers under a heading."""
    block = re.search(r"(?:^ +\d+ +[-\d].*\n)+", printed.partition(heading)[2], re.MULTILINE)
    assert block, f"CalculiX printed no {heading}"
    return np.array([re.findall(r"-?\d[\d.E+-]*", line) for line in block[0].splitlines()], float)


if __name__ == "__main__":
    solved = [vars(case) | {name: float(f"{value:.5g}") for name, value in solve(case).items()} for case in CASES]
    STORED.write_text(json.dumps(solved, indent=1) + "\n", encoding="utf-8")
    print(f"Wrote {STORED}")
