"""Lists the packages, since pyproject.toml cannot both find some and map others. All the rest is there."""

from setuptools import find_packages, setup

MAPPED = ["designopt.constraints", "designopt.objectives", "designopt.studies"]

setup(packages=[*find_packages(include=["designopt", "designopt.*"]), *MAPPED])
