"""What a step does only while it is watched: it writes down its forces and its work, and it moves the housing."""

from designopt.models._jit import inlined
from designopt.models._surge import layout as at
from designopt.models._surge.lanes import Lanes, load, store
from designopt.typing import Column


@inlined
def write_log(
    bank: Column, log: Column, row: int, ahead: tuple[Lanes, ...], pushes: tuple[Lanes, ...], springs: tuple[Lanes, ...]
) -> None:
    """The bank still holds the state before the step.

    `ahead` has the next speeds of both seats and of the ram, and the crosshead's next height in the housing. `pushes`
    are those of the stops on both seats, of the seats on the ram before and after any strike, and of the tool.
    `springs` are those of the spring on the seats.
    """
    bottom, top = 0.5 * (ahead[0] + load(bank, at.SEAT_SPEED)), 0.5 * (ahead[1] + load(bank, at.SEAT_SPEED + 1))
    ram, crank = 0.5 * (ahead[2] + load(bank, at.RAM_SPEED)), 0.5 * (ahead[3] - load(bank, at.LAST_CROSSHEAD))
    height, housing = load(bank, at.HOUSING), load(bank, at.HOUSING_SPEED)
    on_bottom, on_top, before_strike, after_strike, by_tool = pushes
    on_ram = before_strike + after_strike
    on_crosshead = on_top - on_bottom - on_ram
    force = on_crosshead + 2.0 * load(bank, at.FRICTION) * (ram - housing)
    by_stops = on_bottom * bottom + on_top * top + on_ram * ram + on_crosshead * (crank + housing)
    # Around a strike, a seat meets the ram at its speed before or after the rebound, not at the step's mean speed.
    by_stops += after_strike * (0.5 * by_tool + load(bank, at.OWED + at.BY_TOOL))
    by_stops -= by_tool * (0.5 * before_strike + load(bank, at.OWED + at.ON_RAM))
    store(log, row + at.LOG_RAM, load(bank, at.RAM))
    store(log, row + at.LOG_RAM_SPEED, ram)
    store(log, row + at.LOG_DEFLECTION, load(bank, at.DEFLECTION))
    store(log, row + at.LOG_HOUSING, height - housing)
    store(log, row + at.LOG_HOUSING_SPEED, housing)
    store(log, row + at.LOG_HOUSING_FORCE, force)
    store(log, row + at.LOG_CRANK_WORK, -on_crosshead * crank)
    store(log, row + at.LOG_SPRING_LOSS, springs[0] * bottom + springs[1] * top - by_stops)
    store(log, row + at.LOG_STRIKE, load(bank, at.STRIKE))
    store(log, row + at.LOG_STRIKE_TIME, load(bank, at.STRIKE_TIME))
    store(bank, at.STRIKE, 0.0)

    # The force moves the housing one step late, which is stable while the housing outweighs all that it carries.
    housing = max(housing + (force - load(bank, at.PRESS_FORCE)) * load(bank, at.HOUSING_MOBILITY), -height)
    store(bank, at.HOUSING_SPEED, housing)
    store(bank, at.HOUSING, height + housing)
