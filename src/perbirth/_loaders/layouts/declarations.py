"""Each layout, declared once: how it is recognised, its columns, its unit and its implied ids."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

from perbirth._model import gbd

DRAW = "draw_*"  # stands for the columns draw_0, draw_1 and so on
MID_YEAR = "*.5"  # stands for the columns 2000.5, 2001.5 and so on
CODEBOOK = "variable:"  # stands for a first column with this heading, colon included

# The columns that can tell each thing about a row, best first: ids win over names.
ROLES = {
    "location_id": ("location_id",),
    "location": ("location_name", "location"),
    "year": ("year_id", "year"),
    "age": ("age_group_id", "age_id", "age_group_name", "age_name", "age_group", "age"),
    "sex": ("sex_id", "sex_name", "sex", "sex_label"),
    "measure": ("measure_id", "measure_name", "measure"),
    "metric": ("metric_id", "metric_name", "metric"),
    "cause": ("cause_id", "cause_name", "cause", "cause_of_death_or_injury"),
    "sequela": ("sequela_id", "sequela_name", "sequela"),
    "covariate": ("covariate_id",),
    "risk": ("rei_id", "rei_name", "rei", "risk_factor", "risk"),
    "group": ("population_group_id", "population_group_name", "population_group"),
    "release": ("release_id",),
    "version": ("version_id", "model_version_id", "compare_version_id", "run_id"),
    # Any of these may spell out a unit, even beside an id.
    "measure_words": ("measure_name", "measure"),
    "metric_words": ("metric_name", "metric"),
    "unit": ("unit", "units", "unit_name"),
    # These names are compared with the ids. Those of sex also show whether names are translated.
    "sex_words": ("sex_name", "sex"),
    "cause_words": ("cause_name", "cause"),
    "age_words": ("age_group_name", "age_name"),
}
CELL = ("location", "year", "age", "sex")


class Holds(Enum):
    """What a table is good for."""

    ESTIMATES = "estimates"
    NAMES = "location names"
    LIFE_TABLE = "life expectancy"
    CROSSWALK = "postpartum fractions"
    STILLBIRTHS = "SBR"
    NOTHING = "nothing"


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns and conventions of one kind of table."""

    name: str
    # It is recognised by having a column from each group of `marks`, and none from `never`.
    marks: tuple[tuple[str, ...], ...]
    never: tuple[str, ...] = ()
    tells: tuple[str, ...] = ()  # the roles that it must have a column for
    labels: Mapping[str, str] = field(default_factory=dict)  # by role, columns that ROLES lacks
    mean: str = ""
    interval: tuple[str, ...] = ()  # lower and upper bound, which may be left out together
    values: tuple[str, ...] = ()  # its columns of numbers, where they are no mean and interval
    holds: Holds = Holds.ESTIMATES
    per: int = 1  # the people that a cause's rate is for, unless its row says so itself
    # Where renaming a column would change the layout, the numbers may overrule `per`.
    unit_is_certain: bool = True
    implies: Mapping[str, int] = field(default_factory=dict)  # ids, by role
    of_covariates: bool = False
    why_unused: str = ""  # the reason, if the layout gives a build nothing

    def __post_init__(self) -> None:
        if self.holds is Holds.ESTIMATES and not {"location", "year"} <= set(self.tells):
            raise ValueError(f"{self.name}: `tells` must have at least the location and the year.")


_DRAWS = Layout(
    "get_draws", marks=((DRAW,),), tells=(*CELL, "measure", "metric", "cause"), values=(DRAW,)
)
_SEQUELA_DRAWS = replace(
    _DRAWS, marks=((DRAW,), ROLES["sequela"]), tells=(*CELL, "measure", "metric", "sequela")
)
_COVARIATE_DRAWS = replace(
    _DRAWS, marks=((DRAW,), ROLES["covariate"]), tells=(*CELL, "covariate"), of_covariates=True
)
_UNNAMED_COVARIATE_DRAWS = replace(
    _COVARIATE_DRAWS,
    marks=((DRAW,),),
    never=(*ROLES["measure"], *ROLES["metric"], *ROLES["cause"], *ROLES["sequela"]),
    tells=("location", "year"),
)
_COVARIATE = Layout(
    "get_covariate_estimates",
    marks=(("mean_value",), ROLES["covariate"]),
    tells=CELL,
    mean="mean_value",
    interval=("lower_value", "upper_value"),
    of_covariates=True,
)
# GBD 2023's SBR is handed out like this.
_UNNAMED_COVARIATE = replace(_COVARIATE, marks=(("mean_value",),), tells=("location", "year"))
_PERCENT_CHANGE = Layout(
    "GBD Results Tool, percent change",
    marks=(("val",), ("year_start",)),
    never=ROLES["year"],
    tells=("location", "measure"),
    holds=Holds.NOTHING,
    why_unused="a change over time gives no level",
)
_GHDX_MARKS = ("age_group_id", "age_group_name", "year_id")
_GHDX = Layout(
    "GHDx or get_outputs",
    marks=(("val",), _GHDX_MARKS),
    tells=(*CELL, "measure"),
    mean="val",
    interval=("lower", "upper"),
    unit_is_certain=False,
)
_GHDX_COVARIATE = Layout(
    "GHDx covariate",
    marks=(("val",), ROLES["covariate"]),
    tells=CELL,
    mean="val",
    interval=("lower", "upper"),
    of_covariates=True,
)
_RESULTS_TOOL = Layout(
    "GBD Results Tool",
    marks=(("val",),),
    never=_GHDX_MARKS,
    unit_is_certain=False,
    tells=(*CELL, "measure", "metric"),
    mean="val",
    interval=("lower", "upper"),
    per=gbd.PER_100K,
)
_COMPARE = Layout(
    "GBD Compare",
    marks=(("value",), ("cause_of_death_or_injury", "lower_bound")),
    tells=(*CELL, "measure"),
    mean="value",
    interval=("lower_bound", "upper_bound"),
    implies={"metric": gbd.NUMBER},  # a rate has its unit in the measure: "Deaths per 100,000"
)
_POPULATION = Layout(
    "get_population",
    marks=(("population",), ROLES["age"], ROLES["sex"]),
    tells=CELL,
    mean="population",
    implies={"measure": gbd.PEOPLE},
)
_LIFE_TABLE = Layout(
    "reference life table",
    marks=(("age",), ("life_expectancy",)),
    never=(*ROLES["location_id"], *ROLES["location"]),
    values=("age", "life_expectancy"),
    holds=Holds.LIFE_TABLE,
)
_CROSSWALK = Layout(
    "postpartum fraction crosswalk",
    marks=(("pred_diff_mean",),),
    values=("age_start", "age_end", "pred_diff_mean", "pred_diff_sd"),
    holds=Holds.CROSSWALK,
)
_IGME = Layout(
    "UN IGME stillbirth rates",
    marks=(("country_name",), ("uncertainty_bounds",), (MID_YEAR,)),
    labels={"location": "country_name", "bound": "uncertainty_bounds"},
    values=(MID_YEAR,),
    holds=Holds.STILLBIRTHS,
    per=1000,  # total births
)
# A codebook has its data's columns, behind one with "Variable:", "Label:", "Value coding:".
_CODEBOOK = Layout(
    "GHDx codebook",
    marks=((CODEBOOK,),),
    holds=Holds.NOTHING,
    why_unused="a codebook describes other files",
)
# A table with location ids and names that fits no other layout still tells which id has which name.
NAMES = Layout("location names", marks=(ROLES["location_id"], ROLES["location"]), holds=Holds.NAMES)

# The first that fits is taken, so each comes before any whose marks it also has.
LAYOUTS = (
    _CODEBOOK,
    _IGME,
    _COVARIATE_DRAWS,
    _UNNAMED_COVARIATE_DRAWS,
    _SEQUELA_DRAWS,
    _DRAWS,
    _COVARIATE,
    _UNNAMED_COVARIATE,
    _PERCENT_CHANGE,
    _GHDX_COVARIATE,
    _GHDX,
    _RESULTS_TOOL,
    _COMPARE,
    _POPULATION,
    _LIFE_TABLE,
    _CROSSWALK,
)
