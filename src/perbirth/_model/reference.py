"""The default reference tables. A user may supply others."""

Pairs = tuple[tuple[float, float], ...]

# The mean and sd of ln(postpartum fraction) in each age group: GBD 2023's crosswalk at the
# group's midpoint, as given in ihmeuw/vivarium_gates_mncnh.
POSTPARTUM_CROSSWALK: Pairs = (
    (-0.829067, 0.314744),
    (-0.729488, 0.188411),
    (-0.636943, 0.181245),
    (-0.593641, 0.213088),
    (-0.601271, 0.229882),
    (-0.627765, 0.210128),
    (-0.666090, 0.311027),
    (-0.706105, 0.549234),
    (-0.679698, 0.165991),
)

# Age and remaining life expectancy: GBD 2019's theoretical minimum risk life table
# (IHME, doi 10.6069/1D4Y-YQ37).
LIFE_TABLE: Pairs = (
    (0.0, 88.872),
    (1.0, 88.001),
    (5.0, 84.030),
    (10.0, 79.046),
    (15.0, 74.067),
    (20.0, 69.108),
    (25.0, 64.149),
    (30.0, 59.196),
    (35.0, 54.253),
    (40.0, 49.317),
    (45.0, 44.433),
    (50.0, 39.635),
    (55.0, 34.915),
    (60.0, 30.253),
    (65.0, 25.681),
    (70.0, 21.288),
    (75.0, 17.104),
    (80.0, 13.239),
    (85.0, 9.990),
    (90.0, 7.618),
    (95.0, 5.922),
)
