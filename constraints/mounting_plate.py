"""The limits of a mounting plate."""

from designopt._contract.constraint import Margin, at_most, constraint
from designopt._machines.mounting_plate import MountingPlate


@constraint(units={"limit": "%"})
def steady_payload(plate: MountingPlate, limit: float) -> Margin:
    """The payload's centre of mass sways by no more than this share of the table's amplitude."""
    return at_most(plate.relative_sway, limit)


@constraint
def stocky_ribs(plate: MountingPlate, ratio: float) -> Margin:
    """A rib is at most this many times as high as it is thick, so that it neither folds nor rings."""
    return at_most(plate.rib_height, ratio * plate.rib_thickness)
