"""A model of one's own can declare all that a built-in one does."""

import numpy as np
import pytest

import designopt
from designopt import Alert, Check, Design, Entry, EntryGroup, Simulation, gives, takes


class Pad(Design):
    gap = takes(
        "mm",
        "Air above the pad.",
        at_least=0,
        tolerances={"fine": lambda pad: np.where(pad.gap < 9, 0.1 * pad.gap, np.nan)},
    )
    width = takes("mm", above=0, computed=lambda pad: 2 * pad.half_width)
    half_width = takes("mm", above=0, instead_of="width", computed=lambda pad: pad.width / 2)
    rate = takes("N/mm", optional=True, above=0, computed=lambda pad: 3 * pad.width)
    shim = takes("mm", default=1.0, at_least=0)

    force = gives("N")
    ring = gives("Hz", optional=True)
    slow_life = gives("s", computed=lambda pad: 100 / pad.width)


def swing(values, settings):
    time = np.arange(float(settings.turns))
    history = {"time": time, "height": values["gap"] * np.cos(time)} if settings.history else {}
    return Simulation({"peak": values["gap"]}, {"peak": "mm", "time": "s"}, {"time": time}, history)


@designopt.constraint(sizes={"limit": "N"})
def gentle(pad, limit):
    return designopt.at_most(pad.force + pad.hidden, limit, "N")


@designopt.model(
    design=Pad,
    constraints=[gentle],
    checks=[Check("the shim is wider than the pad", lambda shim, width: shim < width)],
    datasheet=lambda values: [EntryGroup("Pad", (Entry("Air", values["gap"], "mm", "gap"),))],
    simulate=swing,
    alerts=[lambda values: Alert("It may rattle.", "finer.py:pad") if values["gap"] > 2.1 else None],
    as_built=lambda nominal, moved: {"shim": moved.shim + nominal.width - moved.width},
)
def pad(**inputs):
    design = Pad(inputs)
    return {"force": np.where(design.gap > 50, np.nan, design.rate * np.sqrt(design.gap)), "hidden": 0 * design.gap}


def study(tolerances=None, **tables):
    base = {"model": pad, "fixed": {"gap": "4 mm", "width": "10 mm"}, "objectives": {"force": "max"}}
    return base | ({"tolerances": tolerances, "search": {"robust": True}} if tolerances else {}) | tables


def one(study, **values):
    return designopt.evaluate(study, set=values).iloc[0]


def test_a_tolerance_stops_at_the_physical_bound():
    design = one(study({"gap": "0.5 mm"}), gap=0)
    assert (design.feasible, design.worst_force) == (True, 0)
    with pytest.raises(designopt.InputError, match="at least 0"):
        one(study(), gap=-0.5)


def test_declared_outputs_may_be_missing_and_others_are_not_stored():
    assert one(study()).feasible
    assert "hidden" not in one(study(constraints={"gentle": {"limit": "1 kN"}}))
    assert one(study(), gap=60).failure == "'force' does not exist for this design"
    with pytest.raises(designopt.InputError, match="has no 'forse'"):
        one(study(objectives={"forse": "max"}))
    with pytest.raises(designopt.InputError, match="at least 0"):
        one(study(constraints={"gentle": {"limit": "-1 N"}}))


def test_an_input_can_be_stated_in_another_way():
    assert one(study(fixed={"gap": "4 mm", "half_width": "5 mm"}))[["width", "force"]].tolist() == [10, 60]
    assert one(study(), half_width=1).force == 12
    with pytest.raises(designopt.InputError, match="width and half_width say the same"):
        one(study(fixed={"gap": "4 mm", "half_width": "5 mm", "width": "10 mm"}))
    with pytest.raises(designopt.InputError, match="width or half_width"):
        one(study(fixed={"gap": "4 mm"}))


def test_a_tolerance_on_a_computed_input_adds_to_the_others():
    assert one(study({"rate": "10 %", "width": "1 mm"})).worst_force == pytest.approx(3 * 9 * 0.9 * 2)
    assert one(study({"rate": "10 %"}), rate=5).worst_force == pytest.approx(4.5 * 2)


def test_a_named_tolerance_is_computed_for_each_design():
    table = designopt.evaluate(study({"gap": "Fine"}), {"gap": [1, 4, 9]})
    assert table.worst_force[:2].tolist() == pytest.approx([30 * 0.9**0.5, 30 * 3.6**0.5])
    assert table.failure[2] == "at a tolerance corner: fine gives no tolerance for this gap"
    with pytest.raises(designopt.InputError, match="names no tolerance"):
        one(study({"width": "fine"}))


def test_an_error_that_moves_another_input_past_its_bound_is_infeasible():
    assert one(study({"width": "1 mm"})).feasible
    assert "shim is no longer at least 0" in one(study({"width": "1.1 mm"})).failure


def test_an_output_on_demand_is_paid_for_only_when_used():
    searched = study(fixed={"gap": "4 mm"}, variables={"width": {"choices": [2, 4], "unit": "mm"}})
    assert "slow_life" not in designopt.run(searched).trials
    assert designopt.run(searched | {"constraints": {"slow_life": {"min": "30 s"}}}).front.width.tolist() == [2]
    assert one(study()).slow_life == 10


def test_a_pick_has_the_models_datasheet_alerts_and_comparisons(tmp_path):
    searched = study({"gap": "fine"}, fixed={"width": "10 mm"}, variables={"gap": {"choices": [1, 2], "unit": "mm"}})
    result = designopt.run(searched | {"constraints": {"force": {"min": "1 N", "max": "50 N"}}})
    choice = result.pick(samples=0)._choice
    assert choice.tolerances == {"gap": "±0.2 mm (fine)"}
    assert choice.alerts[0].startswith("It may rattle. Check it with: designopt evaluate")
    nominal, worst = choice.comparisons["force"]
    assert (nominal.value, worst.value, worst.relation, worst.limit) == (
        pytest.approx(30 * 2**0.5),
        pytest.approx(30 * 2.2**0.5),
        "≤",
        50,
    )
    result.pick(samples=0).datasheet(tmp_path / "sheet.html")
    assert "Air" in (tmp_path / "sheet.html").read_text("utf-8")


def test_a_simulation_of_ones_own_obeys_the_checks():
    motion = designopt.simulate(study(), turns=3)
    assert (dict(motion), motion.units["peak"], len(motion.events)) == ({"peak": 4}, "mm", 3)
    assert motion.history.height[0] == 4
    with pytest.raises(designopt.InputError, match="shim is wider"):
        designopt.simulate(study(), set={"shim": 11})


def test_a_quick_model_cannot_spoil_its_inputs():
    @designopt.model(quick=True)
    def careless(x):
        x *= 2
        return {"f": x}

    assert "read-only" in designopt.evaluate({"model": careless}, {"x": [1.0, 2.0]}).failure[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: designopt.model(design=Pad)(lambda gap: {}), "function has no such argument"),
        (lambda: designopt.model(design=Pad)(lambda other, **inputs: {}), "Declare it with `takes`"),
        (lambda: designopt.model(design=dict), "subclass of designopt.Design"),
        (lambda: designopt.model(design=Pad, units={"gap": "mm"}), "declares units"),
        (lambda: takes("mm", kind="int"), "no kind"),
        (lambda: one(study(model=designopt.model(design=Pad)(lambda **inputs: {}))), "does not return it"),
    ],
)
def test_a_slip_in_a_declaration_is_named(make, message):
    with pytest.raises(designopt.DesignoptError, match=message):
        make()
