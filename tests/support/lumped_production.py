"""The production study on `coil-hammer`, which is quick and whose numbers follow from the lumped orbit."""

import designopt


def lumped_production():
    study = designopt.read_study("hammer-production") | {"model": "coil-hammer"}
    del study["fixed"]["surge_damping"]
    study["tolerances"] = {"wire_diameter": "0.02 mm", "gap": "0.5 mm", "preload": "0.5 mm"}
    study["tolerances"] |= {"crank_speed": "2 %", "restitution": 0.05}
    return study
