"""A cylindrical press fit in the elastic range: whether it slips, gapes or yields."""

import numpy as np

from designopt import Alert, Check, Design, Entry, EntryGroup, gives, model, takes
from designopt.models.press_fit import Ring, equivalent_stress, joint_pressure, spin_stress
from designopt.models.units import MM, MPA, RPM
from designopt.typing import Array, Columns, Values

_MICROMETRE = 1e-6
_MEASURED_AT = 20.0
"""In °C: a drawing's sizes hold at this temperature."""
_JOINING_CLEARANCE = 1e-3
"""Of the diameter, so that a heated hub slides on."""
_LONGEST = 1.5
"""Of the diameter. A shaft twists too much for a longer joint to carry evenly."""


class PressFit(Design):
    diameter: Array = takes("mm", "Size of the joint on the drawing.", above=0)
    bore: Array = takes("mm", "The hub's bore as made. Give it a fit.", above=0, computed=lambda fit: fit.diameter)
    shaft: Array = takes("mm", "The shaft as made. Give it a fit.", above=0, computed=lambda fit: fit.diameter)
    hub_diameter: Array = takes("mm", "Outside diameter of the hub; of a gear, its root circle.", above=0)
    length: Array = takes("mm", "Length of the joint, without chamfers.", above=0)
    shaft_bore: Array = takes("mm", "Inside diameter of a hollow shaft.", default=0.0, at_least=0)
    hub_roughness: Array = takes("µm", "Rz of the bore.", at_least=0)
    shaft_roughness: Array = takes("µm", "Rz of the shaft.", at_least=0)
    smoothing: Array = takes("", "Share of the two Rz that joining flattens.", default=0.4, at_least=0)
    friction: Array = takes("", "Coefficient of static friction in the joint.", above=0)
    torque: Array = takes("N*m", "Largest torque, with shocks.", at_least=0)
    axial_force: Array = takes("N", "Largest force along the shaft.", default=0.0, at_least=0)
    radial_force: Array = takes("N", "Force across the shaft, on the hub.", default=0.0, at_least=0)
    tilting_moment: Array = takes("N*m", "Moment that tilts the hub on the shaft.", default=0.0, at_least=0)
    speed: Array = takes("rpm", "Highest speed.", at_least=0)
    hub_temperature: Array = takes("degC", "Of the hub in service.", above=-273.15)
    shaft_temperature: Array = takes("degC", "Of the shaft in service.", above=-273.15)
    hub_strength: Array = takes("MPa", "Yield strength of the hub, at its temperature.", above=0)
    hub_modulus: Array = takes("MPa", "Young's modulus of the hub.", above=0)
    hub_poisson_ratio: Array = takes("", "Of the hub.", default=0.3, at_least=0, below=0.5)
    hub_density: Array = takes("kg/m^3", "Of the hub.", above=0)
    hub_expansion: Array = takes("1/K", "Thermal expansion of the hub.", above=0)
    shaft_strength: Array = takes("MPa", "Yield strength of the shaft, at its temperature.", above=0)
    shaft_modulus: Array = takes("MPa", "Young's modulus of the shaft.", above=0)
    shaft_poisson_ratio: Array = takes("", "Of the shaft.", default=0.3, at_least=0, below=0.5)
    shaft_density: Array = takes("kg/m^3", "Of the shaft.", above=0)
    shaft_expansion: Array = takes("1/K", "Thermal expansion of the shaft.", above=0)

    interference: Array = gives("µm", "Shaft minus bore, as measured before joining.")
    pressure: Array = gives("MPa", "In the joint: the least of cold and warm, at rest and turning.")
    edge_pressure: Array = gives("MPa", "What the radial force and the tilting moment leave of it. Below 0, it gapes.")
    torque_capacity: Array = gives("N*m", "At which it slips, beside the axial force. Below 0 if that alone is enough.")
    hub_stress: Array = gives("MPa", "Von Mises stress at the bore: the most of cold and warm, at rest and turning.")
    shaft_stress: Array = gives("MPa", "Likewise in the shaft, from the pressure, the torque and the axial force.")
    press_force: Array = gives("N", "To press the hub on, with the same friction.")
    joining_temperature: Array = gives("degC", "To which the hub is heated instead, to slide onto a shaft at 20 °C.")
    hub_mass: Array = gives("kg", "Mass of the hub.")


def _no_interference(values: Values) -> Alert | None:
    if values["interference"] > 0:
        return None
    return Alert(
        'The parts do not interfere. Give them a fit under [tolerances], such as bore = "H7" and shaft = "s6".'
    )


def _long_joint(values: Values) -> Alert | None:
    if values["length"] <= _LONGEST * values["diameter"]:
        return None
    return Alert(f"The joint is over {_LONGEST:g} diameters long. A changing torque makes its edge slip and fret.")


def _datasheet(values: Values) -> tuple[EntryGroup, ...]:
    entry = Entry.of(values)
    parts = (
        entry("Bore", "bore", "mm"),
        entry("Outside diameter of the hub", "hub_diameter", "mm"),
        entry("Length of the joint", "length", "mm"),
        entry("Roughness Rz of the bore", "hub_roughness", "µm", "at most"),
        entry("Yield strength of the hub", "hub_strength", "MPa", "at least"),
        entry("Diameter of the shaft", "shaft", "mm"),
        *([entry("Inside diameter of the shaft", "shaft_bore", "mm")] if values.get("shaft_bore") else []),
        entry("Roughness Rz of the shaft", "shaft_roughness", "µm", "at most"),
        entry("Yield strength of the shaft", "shaft_strength", "MPa", "at least"),
    )
    joint = (
        entry("Interference", "interference", "µm"),
        entry("Friction assumed", "friction"),
        entry("Pressure", "pressure", "MPa"),
        entry("Torque at which it slips", "torque_capacity", "N*m"),
        entry("Stress in the hub", "hub_stress", "MPa"),
        entry("Stress in the shaft", "shaft_stress", "MPa"),
        entry("Force to press on", "press_force", "N"),
        entry("Or heat the hub to", "joining_temperature", "degC"),
    )
    return EntryGroup("Hub and shaft", parts, demanded=True), EntryGroup("Joint", joint)


@model(
    name="press-fit",
    design=PressFit,
    checks=(
        Check("the hub is no larger than its bore", lambda hub_diameter, diameter: hub_diameter > diameter),
        Check("the shaft is no larger than its own bore", lambda shaft_bore, diameter: shaft_bore < diameter),
    ),
    datasheet=_datasheet,
    alerts=(_no_interference, _long_joint),
    caveats=(
        "Both parts are elastic rings of the joint's length. The peak of pressure at the hub's edges is left out.",
        "The shaft's bending and fatigue are not checked. The joint is a sharp notch, and frets under changing loads.",
        "Only the hub's own mass pulls outward. For a disc, blades or magnets on it, raise `hub_density`.",
        "Each part has one temperature. Give the moment at which the hub is most ahead of the shaft a case of its own.",
        "The friction decides the torque, and depends on oil, finish and the way of joining. Measure it.",
    ),
    quick=True,
    version="0.1.0",
)
def press_fit(**inputs: Array) -> Columns:
    """A hub pressed or shrunk onto a shaft, with smoothing, temperature and speed."""
    fit = PressFit(inputs)
    diameter, length, speed = fit.diameter * MM, fit.length * MM, fit.speed * RPM
    hub = Ring(diameter, fit.hub_diameter * MM, fit.hub_modulus * MPA, fit.hub_poisson_ratio, fit.hub_density)
    shaft = Ring(fit.shaft_bore * MM, diameter, fit.shaft_modulus * MPA, fit.shaft_poisson_ratio, fit.shaft_density)
    measured = (fit.shaft - fit.bore) * MM
    cold = measured - fit.smoothing * (fit.hub_roughness + fit.shaft_roughness) * _MICROMETRE
    warm = cold + diameter * (
        fit.shaft_expansion * (fit.shaft_temperature - _MEASURED_AT)
        - fit.hub_expansion * (fit.hub_temperature - _MEASURED_AT)
    )
    # A machine starts cold and stops warm, and may carry its load all the while.
    states = [(joint_pressure(grip, hub, shaft, spin), spin) for grip in (cold, warm) for spin in (0.0, speed)]
    least, area = np.min([pressure for pressure, _ in states], axis=0), np.pi * diameter * length
    # As if the hub moved rigidly on the shaft: a cosine around the joint, and for the moment a straight line along it.
    uneven = (2 * fit.radial_force + 12 * fit.tilting_moment / length) / area
    shear = np.hypot(2 * fit.torque / diameter, fit.axial_force) / area
    in_hub = [equivalent_stress(hub, pressure + uneven, shear, spin) for pressure, spin in states]
    in_shaft = [_shaft_stress(fit, shaft, pressure + uneven, spin) for pressure, spin in states]
    spare = (fit.friction * least * area) ** 2 - fit.axial_force**2
    return {
        "interference": measured / _MICROMETRE,
        "pressure": least / MPA,
        "edge_pressure": (least - uneven) / MPA,
        "torque_capacity": np.sign(spare) * np.sqrt(np.abs(spare)) * diameter / 2,
        "hub_stress": np.max(in_hub, axis=0) / MPA,
        "shaft_stress": np.max(in_shaft, axis=0) / MPA,
        "press_force": fit.friction * states[0][0] * area,
        "joining_temperature": _MEASURED_AT + (measured / diameter + _JOINING_CLEARANCE) / fit.hub_expansion,
        "hub_mass": fit.hub_density * np.pi / 4 * (hub.outside**2 - diameter**2) * length,
    }


def _shaft_stress(fit: PressFit, shaft: Ring, pressure: Array, speed: Array | float) -> Array:
    """Where the whole torque enters the joint: at the surface, or at the bore of a hollow shaft if that is worse."""
    ratio = shaft.inside / shaft.outside
    twist = 16 * fit.torque / (np.pi * shaft.outside**3 * (1 - ratio**4))
    pull = 4 * fit.axial_force / (np.pi * shaft.outside**2 * (1 - ratio**2))

    def von_mises(radial: Array | float, hoop: Array, shear: Array) -> Array:
        return np.asarray(
            np.sqrt(((radial - hoop) ** 2 + (hoop - pull) ** 2 + (pull - radial) ** 2) / 2 + 3 * shear**2)
        )

    squeeze = pressure / (1 - ratio**2)
    outer = von_mises(-pressure, spin_stress(shaft, shaft.outside, speed) - (1 + ratio**2) * squeeze, twist)
    inner = von_mises(0.0, spin_stress(shaft, shaft.inside, speed) - 2 * squeeze, ratio * twist)
    return np.where(ratio > 0, np.maximum(outer, inner), outer)
