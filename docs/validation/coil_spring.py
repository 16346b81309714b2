"""The coil spring beside a textbook's worked example."""

from designopt.models import coil_spring
from docs.validation.page import Row, comparison, section

INCH, LBF, KPSI = 0.0254, 4.4482216, 6.894757e6


def sections() -> list[str]:
    return [
        section(
            "Coil spring",
            "Source: example 10-4 of *Shigley's Mechanical Engineering Design*, as open-source spring calculators "
            "quote it: unpeened music wire of 0.092 in, outside diameter 0.5625 in, loaded from 5 to 35 lbf. "
            "Neither the book nor a standard was consulted, and no spring was measured.",
            comparison(_example()),
        ),
        section(
            "Not modelled in the spring",
            "[Coil springs](coil-spring.md#what-is-left-out) lists each effect, with its size for the built-in pick.",
            level=3,
        ),
    ]


def _example() -> list[Row]:
    wire, coil = 0.092 * INCH, (0.5625 - 0.092) * INCH
    amplitude, mean = (coil_spring.shear_stress(force * LBF, wire, coil) for force in ((35 - 5) / 2, (35 + 5) / 2))
    strength = coil_spring.wire_properties("music-wire", wire).tensile_strength
    return [
        Row("Curvature factor K", "1.287", float(coil_spring.curvature_factor(coil / wire))),
        Row("Stress amplitude", "29.7", float(amplitude / KPSI), "kpsi"),
        Row("Mean stress", "39.6", float(mean / KPSI), "kpsi"),
        Row("Goodman safety factor", "1.23", float(coil_spring.fatigue_safety(amplitude, mean, strength))),
    ]
