"""Engineering problems with one objective, from their published formulas, and stepped or noisy forms of them."""

from dataclasses import replace

import numpy as np

from benchmarks.search_case import Case, between


def _case(name, variables, formulas, optimum):
    def function(x):
        with np.errstate(all="ignore"):
            value, *constraints = formulas(*x.T)
        return value[:, None], np.array(constraints).reshape(len(constraints), len(x)).T

    middle = np.array([[v["choices"][0] if "choices" in v else v["max"] for v in variables]], float)
    return Case(name, tuple(variables), 1, function(middle)[1].shape[1], function, optimum=optimum)


def noisy(case, size):
    """Noise like that of a mesh: it differs from design to design, and repeats for the same one."""

    def function(x):
        f, g = case.function(x)
        words = np.ascontiguousarray(x).view(np.uint64)
        factors = np.random.default_rng(0).integers(2**64, size=(x.shape[1], 1 + g.shape[1]), dtype=np.uint64)
        wobble = size * (((words ^ (words >> np.uint64(29))) @ (factors | np.uint64(1))) / 2.0**63 - 1)
        return f * (1 + wobble[:, :1]), g + wobble[:, 1:]

    return replace(case, function=function, noise=size)


def cantilever(segments, step=None):
    """Svanberg (1987): the lightest beam of hollow square segments for a given tip deflection. Solved by Lagrange."""
    lever = np.arange(segments, 0, -1.0)
    shares = (lever**3 - (lever - 1) ** 3) * (5 / segments) ** 3

    def formulas(*heights):
        heights = np.array(heights)
        return 0.312 * heights.mean(axis=0), shares @ heights**-3.0 - 1

    optimum = 0.312 / segments * (shares**0.25).sum() ** (4 / 3)
    return _case("cantilever", [between(0.1, 10, step)] * segments, formulas, optimum)


def pressure_vessel():
    """Sandgren (1990), with plates in sixteenths of an inch."""

    def formulas(shell, head, radius, length):
        cost = (
            0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
        )
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        return cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000

    plate = between(0.0625, 6.1875, 0.0625)
    return _case("pressure_vessel", [plate, plate, between(10, 200), between(10, 200)], formulas, 6059.714335)


def speed_reducer():
    """Golinski (1970), with a whole number of teeth."""

    def formulas(width, module, teeth, span1, span2, shaft1, shaft2):
        weight = (
            0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
            - 1.508 * width * (shaft1**2 + shaft2**2)
            + 7.4777 * (shaft1**3 + shaft2**3)
            + 0.7854 * (span1 * shaft1**2 + span2 * shaft2**2)
        )
        pitch = module * teeth
        used = (
            27 / (width * module * pitch),
            397.5 / (width * pitch**2),
            1.93 * span1**3 / (pitch * shaft1**4),
            1.93 * span2**3 / (pitch * shaft2**4),
            np.sqrt((745 * span1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
            np.sqrt((745 * span2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
            pitch / 40,
            5 * module / width,
            width / (12 * module),
            (1.5 * shaft1 + 1.9) / span1,
            (1.1 * shaft2 + 1.9) / span2,
        )
        return weight, *(np.array(used) - 1)

    bounds = (2.6, 3.6), (0.7, 0.8), (17, 28, 1), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)
    return _case("speed_reducer", [between(*ends) for ends in bounds], formulas, 2994.471066)


# The 42 stock sections of the discrete ten-bar truss (Rajeev and Krishnamoorthy, 1992), in square inches.
SECTIONS = (
    *(1.62, 1.8, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55, 3.63, 3.84, 3.87, 3.88, 4.18),
    *(4.22, 4.49, 4.59, 4.8, 4.97, 5.12, 5.74, 7.22, 7.97, 11.5, 13.5, 13.9, 14.2, 15.5, 16, 16.9, 18.8, 19.9, 22),
    *(22.9, 26.5, 30, 33.5),
)


def ten_bar_truss(listed=False):
    """Two bays of 360 in, 100 kips at the two lower nodes, 25 ksi and 2 in at most."""
    nodes = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    bars = (4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)
    lengths, stretch = np.zeros(10), np.zeros((10, 6, 2))
    for bar, (start, end) in enumerate(bars):
        lengths[bar] = np.linalg.norm(nodes[end] - nodes[start])
        stretch[bar, end] = (nodes[end] - nodes[start]) / lengths[bar]
        stretch[bar, start] = -stretch[bar, end]
    stretch = stretch.reshape(10, 12)[:, :8]
    loads = np.array([0, 0, 0, -100.0, 0, 0, 0, -100.0])

    def formulas(*areas):
        areas = np.array(areas).T
        stiffness = stretch.T @ ((1e4 * areas / lengths)[:, :, None] * stretch)
        moves = np.linalg.solve(stiffness, loads)
        stresses = 1e4 * (moves @ stretch.T) / lengths
        return 0.1 * areas @ lengths, *(np.abs(stresses.T) / 25 - 1), *(np.abs(moves.T) / 2 - 1)

    variable, optimum = ({"choices": list(SECTIONS)}, 5490.738) if listed else (between(0.1, 35), 5060.854)
    return _case("ten_bar_truss", [variable] * 10, formulas, optimum)


def welded_beam():
    """Ragsdell and Phillips (1976), in the form of Coello (2000)."""

    def formulas(weld, length, height, width):
        direct, arm = 6000 / (2**0.5 * weld * length), np.hypot(length, weld + height) / 2
        inertia = 2 * 2**0.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
        twist = 6000 * (14 + length / 2) * arm / inertia
        shear = np.sqrt(direct**2 + direct * twist * length / arm + twist**2)
        buckling = 4.013 * 30e6 * height * width**3 / 6 / 196 * (1 - height / 28 * (30 / 48) ** 0.5)
        cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
        bending, deflection = 504_000 / (width * height**2), 2.1952 / (width * height**3)
        return cost, shear / 13_600 - 1, bending / 30_000 - 1, weld - width, deflection / 0.25 - 1, 1 - buckling / 6000

    bounds = (0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)
    return _case("welded_beam", [between(*ends) for ends in bounds], formulas, 1.724852)


def three_bar_truss():
    """Nowacki (1974)."""

    def formulas(outer, middle):
        stiffness = 2**0.5 * outer**2 + 2 * outer * middle
        stresses = (2**0.5 * outer + middle) / stiffness, middle / stiffness, 1 / (outer + 2**0.5 * middle)
        return 100 * (2 * 2**0.5 * outer + middle), *(np.array(stresses) - 1)

    return _case("three_bar_truss", [between(0.01, 1)] * 2, formulas, 263.895843)


def stepped_beam():
    """Thanedar and Vanderplaats (1995): five solid segments, with whole, listed and continuous sizes."""

    def formulas(*sizes):
        widths, heights = np.array(sizes[::2]), np.array(sizes[1::2])
        stresses = 6 * 50_000 * 100 * np.arange(5, 0, -1)[:, None] / (widths * heights**2)
        deflection = 50_000 * 100**3 / (3 * 2e7) * (np.array([61, 37, 19, 7, 1]) @ (12 / (widths * heights**3)))
        volume = 100 * (widths * heights).sum(axis=0)
        return volume, deflection / 2.7 - 1, *(stresses / 14_000 - 1), *(heights / widths / 20 - 1 - 1e-12)

    stock = [{"choices": [2.4, 2.6, 2.8, 3.1]}, {"choices": [45, 50, 55, 60]}]
    variables = [between(1, 5, 1), between(30, 65, 1), *stock * 2, *[between(1, 5), between(30, 65)] * 2]
    return _case("stepped_beam", variables, formulas, 64578.19)


def alkylation_unit():
    """RC03 of the CEC 2020 real-world suite (Kumar et al., 2020). At its optimum two variables are exactly zero."""

    def formulas(olefin, acid, product, strength, octane, ratio, rating):
        diluted = product * strength
        return (
            0.063 * product * octane - olefin * (1.715 + 0.035 * ratio) - 4.0565 * product - 10 * acid,
            olefin * (0.0059553571 * ratio**2 - 0.1175625 * ratio - 1) + 0.88392857 * product,
            olefin * (1.1088 + 0.1303533 * ratio - 0.0066033 * ratio**2) - product,
            ratio * (6.66173269 * ratio - 191.20592) + 172.39878 * octane - 56.596669 * strength - 10_000,
            ratio * (1.08702 - 0.03762 * ratio) + 0.32175 * strength - octane + 56.85075,
            diluted * (0.006198 * rating - 1) + acid * (2462.3121 - 25.125634 * strength),
            diluted * (161.18996 - rating) + acid * (5000 * strength - 489_510),
            0.33 * rating - octane + 44.333333,
            0.022556 * octane - 0.007595 * rating - 1,
            0.00061 * product - 0.0005 * olefin - 1,
            0.819672 * (olefin + 1) - product,
            acid * (24_500 - 250 * strength) - diluted,
            acid * (1020.4082 * strength - 100_000) + 1.2244898 * diluted,
            6.25 * olefin * (ratio + 1) - 7.625 * product - 100_000,
            1.22 * product - olefin * (ratio + 1) + 1,
        )

    bounds = (1000, 2000), (0, 100), (2000, 4000), (0, 100), (0, 100), (0, 20), (0, 200)
    return _case("alkylation_unit", [between(*ends) for ends in bounds], formulas, -4529.1197395)


def gear_box():
    """RC26 of the same suite: four stages, with 22 discrete variables and a tiny feasible set."""
    # For each face width in mm, the least and the most teeth of a stage for each mm between its centres.
    densities = {3.175: (0.945, 1.812), 5.715: (0.646, 0.945), 8.255: (0.504, 0.646), 12.7: (0.0, 0.504)}
    sine, cosine, load = np.sin(np.radians(20)), np.cos(np.radians(20)), 55.9 * 1.5 * 1.6

    def formulas(*columns):
        teeth, widths, (x, y) = np.array(columns[:8]), np.array(columns[8:12]), np.reshape(columns[12:], (2, 5, -1))
        pinions, gears = teeth[::2], teeth[1::2]
        total, distance = pinions + gears, np.hypot(x[1:] - x[0], y[1:] - y[0])
        speeds = 5000 * np.cumprod([np.ones_like(x[0]), *pinions / gears], axis=0)
        bending = (366_000 / np.pi / speeds[:4] + 2 * distance * pinions / total) * total**2
        bending /= 4 * widths * distance**2 * pinions
        contact = sum(np.sqrt((count * sine / 2) ** 2 + count + 1) for count in (pinions, gears)) - sine * total / 2
        constraints = [
            bending - 2090 * 0.2 / (0.0167 * load),
            bending * total / (pinions * gears) - (3290 / 464) ** 2 * sine * cosine / (0.0334 * load),
            1.4 * np.pi * cosine - contact,
        ]
        for count, shafts in ((pinions, [0, 2, 3, 4]), (gears, [1, 2, 3, 4])):
            radius = (count + 2) * distance / total
            constraints += [25.4 - 2 * distance * count / total]
            constraints += [side for at in (x[shafts], y[shafts]) for side in (at + radius - 127, radius - at)]
        for width, (least, most) in densities.items():
            constraints += [(widths == width) * side for side in (least * distance - total, total - most * distance)]
        volume = np.pi / 1000 * (widths * distance**2 * (pinions**2 + gears**2) / total**2).sum(axis=0)
        return volume, *np.concatenate(constraints), 245 - speeds[4], speeds[4] - 255

    variables = [between(7, 76, 1)] * 8 + [{"choices": list(densities)}] * 4 + [between(12.7, 114.3, 12.7)] * 10
    return _case("gear_box", variables, formulas, 35.359231973)
