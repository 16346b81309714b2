"""The welded post that carries a shake table's actuator."""

from designopt import Check, Design, gives, model, takes
from designopt.constraints import abutment as constraints
from designopt.models.abutment import abutment_frequency, box_section, compliances
from designopt.models.shake_table import shear_modulus
from designopt.models.units import MM, MPA, N_PER_MM, PERCENT
from designopt.objectives import abutment as objectives
from designopt.typing import Array, Columns


class Abutment(Design):
    height: Array = takes("mm", "Height of the actuator's axis above the foundation.", above=0)
    depth: Array = takes("mm", "Outside size of the box along the force.", above=0)
    width: Array = takes("mm", "Outside size of the box across the force.", above=0)
    web_thickness: Array = takes("mm", "Thickness of the two walls that run along the force.", above=0)
    flange_thickness: Array = takes("mm", "Thickness of the front and back walls.", above=0)
    modulus: Array = takes("MPa", "Young's modulus.", above=0)
    density: Array = takes("kg/m^3", "Density.", above=0)
    carried_mass: Array = takes("kg", "The actuator's body, and whatever of the post lies above its axis.", at_least=0)
    actuator_force: Array = takes("N", "Largest force of the actuator.", above=0)

    stiffness: Array = gives("N/mm", "Stiffness at the actuator's axis, from bending and shear in series.")
    shear_share: Array = gives("%", "The part of the deflection that comes from shear.")
    deflection: Array = gives("mm", "Deflection under the actuator's force, applied slowly.")
    bending_stress: Array = gives("MPa", "Nominal stress at the foot under the actuator's force.")
    moving_mass: Array = gives("kg", "The carried mass and a third of the post's.")
    abutment_frequency: Array = gives("Hz", "Lowest natural frequency along the force.")

    post_mass: Array


@model(
    name="abutment",
    design=Abutment,
    objectives=[objectives],
    constraints=[constraints],
    checks=(
        Check("the two webs are thicker than the box is wide", lambda web_thickness, width: 2 * web_thickness <= width),
        Check(
            "the two flanges are thicker than the box is deep",
            lambda flange_thickness, depth: 2 * flange_thickness <= depth,
        ),
    ),
    caveats=(
        "The foot and the foundation are rigid. A bolted base plate can be softer than the post, "
        "so the frequency is an upper bound: leave a wide margin.",
        "The actuator is a point mass on the post's axis; rotary inertia and the walls' own modes are left out.",
        "`bending_stress` is nominal: the fatigue limit of the weld at the foot decides what is allowed.",
    ),
    quick=True,
    version="0.1.0",
)
def abutment(**inputs: Array) -> Columns:
    """The post that carries a shake table's actuator: a welded box, clamped at its foot."""
    post = Abutment(inputs)
    height, depth, modulus = post.height * MM, post.depth * MM, post.modulus * MPA
    section = box_section(depth, post.width * MM, post.web_thickness * MM, post.flange_thickness * MM)
    bending, shear = compliances(height, modulus * section.second_moment, shear_modulus(modulus) * section.shear_area)
    post_mass = post.density * section.area * height
    # Rayleigh's share is 1/3 for pure shear and 33/140 for pure bending; the larger errs on the safe side.
    moving_mass = post.carried_mass + post_mass / 3
    return {
        "stiffness": 1 / (bending + shear) / N_PER_MM,
        "shear_share": shear / (bending + shear) / PERCENT,
        "deflection": post.actuator_force * (bending + shear) / MM,
        "bending_stress": post.actuator_force * height * depth / 2 / section.second_moment / MPA,
        "moving_mass": moving_mass,
        "abutment_frequency": abutment_frequency(bending, shear, moving_mass),
        "post_mass": post_mass,
    }
