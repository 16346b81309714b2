"""What must be read before a picked hammer is built."""

from designopt import Alert
from designopt.typing import Values

from ._design import solid_force

_HARMLESS_RISE = 1.1
"""A spring that is made for its working force has about this much room left."""
_ADVICE = "Never let it run without the tool, or limit it with `idle_safe`."


def surge_left_out(values: Values) -> Alert:
    return Alert(
        f"Surge is left out. This spring surges at {values['surge_ratio']:.3g} times the crank's frequency. Below 15, "
        "its waves can add a third to the stress and take a quarter of the energy.",
        check_with="surge-hammer",
    )


def driven_solid(values: Values) -> Alert | None:
    if not values["idle_force"] > solid_force(values):
        return None
    return Alert(
        f"Not idle-safe. Off the work, the ram swings up and drives the spring solid: it would take "
        f"{values['idle_force']:.0f} N, and is solid at {solid_force(values):.0f} N. {_ADVICE}"
    )


def overloaded_when_idle(values: Values) -> Alert | None:
    """For a spring whose solid length is not known."""
    working = values["spring_rate"] * (values["preload"] + values["spring_deflection"])
    if not values["idle_force"] > _HARMLESS_RISE * working:
        return None
    return Alert(
        f"Not idle-safe, unless the spring has room for {values['idle_force'] / values['spring_rate']:.0f} mm of "
        f"compression. Off the work, the ram swings up and loads it with {values['idle_force']:.0f} N, against "
        f"{working:.0f} N at work."
    )
