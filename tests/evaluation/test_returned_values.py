"""What users' code returns is converted or refused, never reinterpreted."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pint
import pytest

import designopt

UNITS = pint.UnitRegistry()
X = np.random.default_rng(0).permutation(np.arange(1.0, 21.0))


def library(name):
    return pytest.importorskip(name, reason=f"needs {name}, which is no dependency")


def outputs(function, unit=None, vectorized=True, x=X, **tables):
    model = designopt.model(units={"x": "mm"} | ({"y": unit} if unit else {}), vectorized=vectorized)(
        lambda x: {"y": function(x)}
    )
    return designopt.evaluate({"model": model, **tables}, {"x [mm]": x})


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("function", "unit", "expected"),
    [
        (lambda x: x * UNITS.m, "mm", 1000 * X),
        (lambda x: x * UNITS.N / UNITS("N/cm"), "mm", 10 * X),
        (lambda x: x * UNITS("lbf/in**2"), "psi", X),
        (lambda x: x * UNITS.rpm, "Hz", X / 60),
        (lambda x: x * UNITS("rad/s"), "Hz", X / (2 * np.pi)),
        (lambda x: np.sqrt(x * UNITS("N/mm") / UNITS("g")), "1/s", 1000 * np.sqrt(X)),
        (lambda x: UNITS.Quantity(x, "degC"), "K", X + 273.15),
        (lambda x: UNITS.Quantity(x, "delta_degF"), "°C", X / 1.8),
        (lambda x: x * UNITS("mm/m"), None, X / 1000),
        (lambda x: x * UNITS("mm/m"), "%", X / 10),
        (
            lambda x: np.asarray(x).astype("timedelta64[ms]") if np.ndim(x) else np.timedelta64(int(x), "ms"),
            "s",
            X / 1e3,
        ),
        (lambda x: np.char.mod("%g", x), "mm", X),
        (lambda x: np.char.mod("%g cm", x), "mm", 10 * X),
    ],
)
def test_a_value_is_converted_to_the_declared_unit(function, unit, expected, vectorized):
    assert outputs(function, unit, vectorized).y.tolist() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("astropy.units", lambda units, x: x * units.kN / units.cm**2),
        ("unyt", lambda units, x: x * units.kN / units.cm**2),
        ("quantities", lambda units, x: x * 1000 * units.N / units.cm**2),
        ("xarray", lambda xarray, x: xarray.DataArray(x * UNITS("kN/cm**2"))),
        ("pint_pandas", lambda _, x: pd.Series(x, dtype="pint[kN/cm**2]")),
        ("pint", lambda _, x: [UNITS.Quantity(v, "kN/cm**2") if v > 9 else v * UNITS("10 MPa") for v in x]),
    ],
)
def test_so_is_one_from_another_library(name, function):
    module = library(name)
    assert outputs(lambda x: function(module, x), "MPa").y.tolist() == pytest.approx(10 * X)


class Length(float):
    unit = "furlong"


@pytest.mark.parametrize(
    ("function", "unit", "words"),
    [
        (lambda x: x * UNITS.kg, "mm", "declared in mm, and comes in kilogram"),
        (lambda x: x * UNITS.m, None, "no unit is declared"),
        (lambda x: x / UNITS.s, "rpm", "ambiguous"),
        (Length, "mm", "whose unit designopt cannot read"),
    ],
)
def test_a_unit_that_cannot_be_followed_is_refused(function, unit, words):
    with pytest.raises(designopt.ModelError, match=words):
        outputs(function, unit, vectorized=False)


def test_an_attribute_that_names_another_unit_is_refused():
    xarray = library("xarray")
    assert outputs(lambda x: xarray.DataArray(x, attrs={"units": "mm"}), "mm").y.tolist() == X.tolist()
    with pytest.raises(designopt.ModelError, match="attribute 'units' says m"):
        outputs(lambda x: xarray.DataArray(x, attrs={"units": "m"}), "mm")


def test_text_without_a_unit_stays_text_and_cannot_be_limited():
    assert set(outputs(lambda x: np.full(len(x), "1.4301")).y) == {"1.4301"}
    with pytest.raises(designopt.InputError, match="is text"):
        outputs(lambda x: np.char.mod("%g", x), constraints={"y": {"max": 3}})


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda x: np.ma.masked_greater(x, 15), True),
        (lambda x: np.ma.masked if x > 15 else x, False),
        (lambda x: [np.ma.masked if value > 15 else value for value in x], True),
        (lambda x: pd.Series(x, dtype="Float64").mask(x > 15), True),
        (lambda x: pd.NA if x > 15 else Decimal(x), False),
        (lambda x: [None if value > 15 else value for value in x], True),
        (lambda x: UNITS.Quantity(np.ma.masked_greater(x, 15), "mm"), True),
        (lambda x: library("polars").Series([None if value > 15 else value for value in x], dtype=float), True),
    ],
)
def test_a_missing_value_fails_its_design(function, vectorized):
    table = outputs(function, "mm", vectorized)
    assert table.failure.notna().tolist() == (X > 15).tolist()
    assert table.y[X <= 15].tolist() == X[X <= 15].tolist()


@pytest.mark.parametrize(
    "function",
    [
        lambda x: pd.Series(x**2).sort_values(),
        lambda x: pd.Series(x**2).sample(frac=1, random_state=1),
        lambda x: library("xarray").DataArray(x**2, [("row", np.arange(len(x)))]).sortby(lambda values: values),
        # A look-up has such an index too, and its rows are in the right order.
        lambda x: pd.Series(np.arange(1.0, 21.0) ** 2).loc[x.astype(int) - 1],
        lambda x: pd.Series(x**2, index=[f"part {value}" for value in x]),
    ],
)
def test_rows_are_matched_to_their_designs(function):
    assert outputs(function).y.tolist() == (X**2).tolist()


def test_a_sorted_frame_gives_the_true_optimum():
    def table(x, y):
        frame = pd.DataFrame({"x": x, "y": y})
        return frame.assign(cost=(frame.x - 2) ** 2 + frame.y).sort_values("cost")

    steps = {"min": 0, "max": 3, "step": 0.25}
    result = designopt.run({"model": table, "variables": {"x": steps, "y": steps}, "objectives": {"cost": "min"}})
    assert result.front[["x", "y", "cost"]].values.tolist() == [[2, 0, 0]]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: pd.Series(x**2).sort_values(ignore_index=True),
        lambda x: pd.Series(x**2).groupby(x).sum(),
        lambda x: np.sort(x**2)[::-1],
        lambda x: library("polars").Series(x**2).reverse(),
    ],
)
def test_rows_that_have_lost_their_place_are_refused(function):
    with pytest.raises(designopt.ModelError, match="another order"):
        outputs(function)


def test_noise_is_not_taken_for_another_order():
    rng = np.random.default_rng(0)
    assert len(outputs(lambda x: pd.Series(rng.integers(0, 4, len(x))))) == len(X)


def test_objectives_and_constraints_are_read_with_the_same_care():
    @designopt.objective(unit="mm")
    def reach(design):
        return design.x * UNITS.cm

    def ranked(design):
        return pd.Series(design.x).sort_values()

    def column_and_quantity(design):
        return designopt.at_most(design.x, 1 * UNITS.cm)

    def two_quantities(design):
        return designopt.at_least(design.x * UNITS.Hz, 120 * UNITS.rpm)

    def shuffled(design):
        return designopt.at_most(pd.Series(design.x).sort_values(), 3)

    limits = {column_and_quantity: {}, two_quantities: {}, shuffled: {}}
    table = outputs(lambda x: x, objectives={reach: "max", ranked: "min"}, constraints=limits)
    assert table.reach.tolist() == (10 * X).tolist()
    assert table.ranked.tolist() == X.tolist()
    assert table.margin_column_and_quantity.tolist() == (10 - X).tolist()
    assert table.margin_two_quantities.tolist() == (60 * X - 120).tolist()
    assert table.margin_shuffled.tolist() == (3 - X).tolist()


def test_a_quantity_is_not_compared_with_a_bare_number():
    def vague(design):
        return designopt.at_most(design.x * UNITS.m, 5)

    with pytest.raises(designopt.ModelError, match="no unit is declared"):
        outputs(lambda x: x, constraints={vague: {}})


def test_a_limit_on_a_vector_holds_for_every_entry():
    @designopt.model(vectorized=False)
    def truss(a, b):
        return {"mass": a + b, "stress": np.array([1 / a, 2 / b, 2 / (a + b)])}

    steps = {"min": 0.25, "max": 3, "step": 0.25}
    study = {"model": truss, "variables": {"a": steps, "b": steps}, "objectives": {"mass": "min"}}
    front = designopt.run(study | {"constraints": {"stress": {"max": 1}}}).front
    assert front[["a", "b", "stress[0]", "stress[1]", "stress[2]"]].values.tolist() == [[1, 2, 1, 1, 2 / 3]]


@pytest.mark.parametrize(
    ("function", "vectorized", "words"),
    [
        (lambda x: np.arange(x + 1), False, "more entries for some designs"),
        (lambda x: np.ones(1 if x == X[0] else 2), False, "more entries for some designs"),
        (lambda x: [np.arange(value + 1) for value in x], True, "more entries for some designs"),
        (lambda x: np.ones(1001), False, "the limit is 1,000"),
        (lambda x: np.ones((2, 2)), False, "flat list"),
        (lambda x: np.stack([x, x]), True, "axis=1"),
    ],
)
def test_a_vector_of_doubtful_shape_is_refused(function, vectorized, words):
    with pytest.raises(designopt.ModelError, match=words):
        outputs(function, vectorized=vectorized)


def test_a_square_is_not_read_the_wrong_way_round():
    def evaluated(axis):
        model = designopt.model(quick=True)(lambda x: {"y": np.stack([x, 10 * x], axis)})
        return designopt.evaluate({"model": model}, {"x": [1, 2]})

    assert evaluated(1)["y[1]"].tolist() == [10, 20]
    with pytest.raises(designopt.ModelError, match="shape"):
        evaluated(0)


@pytest.mark.parametrize(
    ("formula", "load"),
    [
        (lambda loads: max(loads), 40),
        (lambda loads: sum(loads), 75),
        (lambda loads: np.sum(loads), 75),
        (lambda loads: np.sum(loads) / len(loads), 25),
        (lambda loads: loads[1], 25),
        (lambda loads: np.interp(0.5, [0, 1, 2], loads), 17.5),
        (lambda loads: loads[:, 1], 25),
        (lambda loads: loads.sum(axis=1), 75),
        (lambda loads: loads.sum(axis=-1), 75),
    ],
)
def test_a_plain_function_may_be_written_for_one_vector_or_for_a_batch(formula, load):
    study = {"model": lambda width, loads: {"stress": formula(loads) / width}, "fixed": {"loads": [10, 25, 40]}}
    assert designopt.evaluate(study, {"width": X[:4]}).stress.tolist() == (load / X[:4]).tolist()
