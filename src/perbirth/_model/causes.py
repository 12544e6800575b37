"""Each cause, declared once: its GBD ids, its keys and their formulas, and its part of the graph.

Fetching, scanning, building, validating and reporting all read these declarations.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from perbirth._model import gbd
from perbirth._model.declaration import Branch, Cause, Exposed, Severity
from perbirth._model.formulas import (
    ONE,
    PER_LIVE_BIRTH,
    PER_WOMAN_YEAR,
    PROBABILITY,
    PROPORTION,
    YEARS,
    YLDS_PER_CASE,
    ZERO,
    Crosswalk,
    Extracted,
    Key,
    Normal,
    Published,
    Rule,
    Unclaimed,
    WeightedMean,
)
from perbirth._model.gbd import DEATHS, INCIDENCE, YLDS, Entity, Series
from perbirth._model.lifetime import C370, with_fistula, with_infertility

_RATES = {
    INCIDENCE: ("incidence_rate", "cases"),
    DEATHS: ("cause_specific_mortality_rate", "deaths"),
    YLDS: ("yld_rate", "years lived with disability"),
}


def _extracted(measure: int, *entities: Entity, optional: bool = False) -> Extracted:
    return Extracted(tuple(Series(measure, entity) for entity in entities), optional)


def _rate(cause: str, measure: int, rule: Rule, severity: str = "") -> Key:
    name, meaning = _RATES[measure]
    if severity:
        name, meaning = f"{name}_{severity}", f"{meaning}, {severity} only"
    return Key(f"cause.{cause}.{name}", meaning, PER_WOMAN_YEAR, rule)


def _risk(cause: str, exposed: Exposed, rule: Rule) -> Key:
    meaning = f"risk of a case among {exposed.value}"
    return Key(f"cause.{cause}.incidence_risk", meaning, PROBABILITY, rule, among=exposed.value)


def _cfr(cause: str, rule: Rule, case: str = "case", among: str = "") -> Key:
    name, meaning = f"cause.{cause}.case_fatality_rate", f"risk that a {case} dies"
    return Key(name, meaning, PROBABILITY, rule, among=among or f"{case}s")


def _per_case(cause: str, rule: Rule, severity: str = "") -> Key:
    name = f"cause.{cause}.ylds_per_case" + (f"_{severity}" if severity else "")
    return Key(name, f"disability of one {severity} case".replace("  ", " "), YLDS_PER_CASE, rule)


def _one_branch(risk: Key, cfr: Key, ylds_per_case: Key) -> tuple[Branch, ...]:
    return (Branch("", risk, (Severity("", ONE, cfr, ylds_per_case),)),)


ASFR = Key(
    "covariate.age_specific_fertility_rate.estimate",
    "live births",
    PER_WOMAN_YEAR,
    Extracted((gbd.ASFR,)),
    symbol="ASFR",
)
SBR = Key(
    "covariate.stillbirth_to_live_birth_ratio.estimate",
    "stillbirths",
    PER_LIVE_BIRTH,
    Extracted((gbd.SBR,)),
    symbol="SBR",
)
BIRTH_RATE = Key("population.birth_rate", "live and still births", PER_WOMAN_YEAR, (1 + SBR) * ASFR)
C366 = gbd.cause(366, "Maternal disorders")
ALL_CAUSES = "maternal_disorders"  # the name of the total, in keys and tables
ALL_MATERNAL_DEATHS = _rate(ALL_CAUSES, DEATHS, _extracted(DEATHS, C366, optional=True))
COMMON_KEYS = (ASFR, SBR, BIRTH_RATE, ALL_MATERNAL_DEATHS)


def _of_birth(name: str, title: str, entity: Entity) -> Cause:
    inc, csmr, yld = (_rate(name, m, _extracted(m, entity)) for m in (INCIDENCE, DEATHS, YLDS))
    ir = _risk(name, Exposed.BIRTHS, inc / BIRTH_RATE)
    cfr = _cfr(name, csmr / inc)
    ylds_per_case = _per_case(name, yld / inc)
    return Cause(
        name,
        title,
        Exposed.BIRTHS,
        claims=(entity,),
        keys=(inc, csmr, yld, ir, cfr, ylds_per_case),
        branches=_one_branch(ir, cfr, ylds_per_case),
        targets={"cases": inc, "deaths": csmr, "ylds": yld},
    )


C367 = gbd.cause(367, "Maternal hemorrhage", "Maternal haemorrhage")
# The anemia sequelae, s182 to s184, are left out because an anemia model counts them.
S180 = gbd.sequela(180, "moderate hemorrhage")
S181 = gbd.sequela(181, "severe hemorrhage")


def _from_300ml(name: str, ir_after: Key, per_moderate: Key) -> tuple[Key, ...]:
    """WHO's definition. GBD counts from 500 mL, so the added cases lie outside the graph."""
    key = partial(Key, setting="hemorrhage_300ml", since=2)
    # From the E-MOTIVE trial, as given in ihmeuw/vivarium_research.
    reaches_500ml = key(
        "cause.postpartum_hemorrhage.probability_500ml_given_300ml",
        "chance that a loss of 300 mL reaches 500 mL",
        PROBABILITY,
        Published(Normal(0.4533, 0.4461, 0.4605, most=1)),
        among="losses of 300 mL or more",
    )
    ir = key(
        "cause.postpartum_hemorrhage.incidence_risk_300ml",
        "risk of losing 300 mL or more among births",
        PROBABILITY,
        ir_after / reaches_500ml,
        among=Exposed.BIRTHS.value,
    )
    per_mild = key(
        f"cause.{name}.ylds_per_case_300_to_500ml",
        "disability of one case of 300 to 500 mL",
        YLDS_PER_CASE,
        0.5 * per_moderate,
    )
    return reaches_500ml, ir, per_mild


def _hemorrhage(name: str) -> Cause:
    inc = _rate(name, INCIDENCE, _extracted(INCIDENCE, C367))
    csmr = _rate(name, DEATHS, _extracted(DEATHS, C367))
    yld = _rate(name, YLDS, _extracted(YLDS, C367, optional=True))
    inc_moderate = _rate(name, INCIDENCE, _extracted(INCIDENCE, S180), "moderate")
    inc_severe = _rate(name, INCIDENCE, _extracted(INCIDENCE, S181), "severe")
    yld_moderate = _rate(name, YLDS, _extracted(YLDS, S180), "moderate")
    yld_severe = _rate(name, YLDS, _extracted(YLDS, S181), "severe")

    postpartum = Key(
        f"cause.{name}.postpartum_fraction",
        "cases after the birth",
        PROPORTION,
        Crosswalk(),
        among="cases",
    )
    severe = Key(
        f"cause.{name}.severe_fraction",
        "cases with a litre or more of blood lost",
        PROPORTION,
        inc_severe / (inc_moderate + inc_severe),
        among="cases",
    )
    ir_after = _risk("postpartum_hemorrhage", Exposed.BIRTHS, postpartum * inc / BIRTH_RATE)
    ir_before = _risk("antepartum_hemorrhage", Exposed.BIRTHS, (1 - postpartum) * inc / BIRTH_RATE)
    cfr = _cfr(name, csmr / inc_severe, "severe case")
    per_moderate = _per_case(name, yld_moderate / inc_moderate, "moderate")
    per_severe = _per_case(name, yld_severe / inc_severe, "severe")

    # Both timings are taken to be equally fatal, so the deaths split as the cases do.
    csmr_before = replace(_rate("antepartum_hemorrhage", DEATHS, (1 - postpartum) * csmr), since=2)
    derived = (postpartum, severe, ir_after, ir_before, cfr, per_moderate, per_severe, csmr_before)

    rates = (inc, csmr, yld, inc_moderate, inc_severe, yld_moderate, yld_severe)
    severities = (
        Severity("moderate", 1 - severe, ZERO, per_moderate),
        Severity("severe", severe, cfr, per_severe),
    )
    return Cause(
        name,
        "Hemorrhage",
        Exposed.BIRTHS,
        claims=(C367,),
        keys=(*rates, *derived, *_from_300ml(name, ir_after, per_moderate)),
        branches=(
            Branch("antepartum", ir_before, severities),
            Branch("postpartum", ir_after, severities),
        ),
        targets={"cases": inc, "deaths": csmr, "ylds": yld_moderate + yld_severe},
        coverage=inc / (inc_moderate + inc_severe),
        ylds_with_anemia=yld,
    )


C741 = gbd.cause(741, "Maternal deaths aggravated by HIV/AIDS")
DEATHS_ONLY = (
    gbd.cause(375, "Indirect maternal deaths"),
    gbd.cause(376, "Late maternal deaths"),
    C741,
)
# "Other direct" disorders come whole, or as a core with up to two further parts.
OTHER_DIRECT_WHOLE = gbd.cause(1160, "Other direct maternal disorders")
OTHER_DIRECT_CORE = gbd.cause(
    379, "Other maternal disorders", "Other direct maternal disorders (internal)"
)
OTHER_DIRECT_PARTS = (
    gbd.cause(1118, "Gestational diabetes"),
    gbd.cause(1119, "Peripartum cardiomyopathy"),
)


def _residual(name: str) -> Cause:
    csmr, yld = (_rate(name, measure, Unclaimed(measure)) for measure in (DEATHS, YLDS))
    ir = _risk(name, Exposed.BIRTHS, ONE)
    cfr = _cfr(name, csmr / BIRTH_RATE, among=Exposed.BIRTHS.value)
    ylds_per_case = _per_case(name, yld / BIRTH_RATE)
    return Cause(
        name,
        "Residual disorders",
        Exposed.BIRTHS,
        claims=(),
        keys=(csmr, yld, ir, cfr, ylds_per_case),
        branches=_one_branch(ir, cfr, ylds_per_case),
        targets={"deaths": csmr, "ylds": yld},
    )


_C995 = gbd.cause(995, "Maternal abortion and miscarriage")
_C374 = gbd.cause(374, "Ectopic pregnancy")
_ABORTIONS = Key(
    "cause.maternal_abortion_and_miscarriage.raw_incidence_rate",
    "abortions and miscarriages",
    PER_WOMAN_YEAR,
    _extracted(INCIDENCE, _C995),
    symbol="inc(c995)",
)
_ECTOPICS = Key(
    "cause.ectopic_pregnancy.raw_incidence_rate",
    "ectopic pregnancies",
    PER_WOMAN_YEAR,
    _extracted(INCIDENCE, _C374),
    symbol="inc(c374)",
)
PREGNANCY_RATE = Key(
    "population.scaling_factor",
    "pregnancies",
    PER_WOMAN_YEAR,
    BIRTH_RATE + _ECTOPICS + _ABORTIONS,
    symbol="pregnancy_rate",
)


def _pregnancy_loss(name: str) -> Cause:
    inc = _rate(name, INCIDENCE, _ABORTIONS + _ECTOPICS)
    csmr, yld = (_rate(name, m, _extracted(m, _C995, _C374)) for m in (DEATHS, YLDS))
    ir = _risk(name, Exposed.LOSSES, ONE)
    cfr = _cfr(name, csmr / inc)
    ylds_per_case = _per_case(name, yld / inc)
    return Cause(
        name,
        "Abortion, miscarriage, ectopic",
        Exposed.LOSSES,
        claims=(_C995, _C374),
        keys=(_ABORTIONS, _ECTOPICS, PREGNANCY_RATE, inc, csmr, yld, ir, cfr, ylds_per_case),
        branches=_one_branch(ir, cfr, ylds_per_case),
        targets={"cases": inc, "deaths": csmr, "ylds": yld},
    )


def _depression(name: str) -> Cause:
    # The risk is from Shorey et al. 2018. Shares and weights are GBD's for major depression.
    shares = {"asymptomatic": 0.14, "mild": 0.59, "moderate": 0.17, "severe": 0.10}
    weights = {
        "asymptomatic": Normal(0, 0, 0),
        "mild": Normal(0.145, 0.099, 0.209, most=1),
        "moderate": Normal(0.396, 0.267, 0.531, most=1),
        "severe": Normal(0.658, 0.477, 0.807, most=1),
    }
    ir = _risk(name, Exposed.SURVIVORS, Published(Normal(0.12, 0.04, 0.20, most=1)))
    cfr = _cfr(name, ZERO)
    duration = Key(
        f"cause.{name}.case_duration", "length of a case", YEARS, Published(Normal(0.65, 0.59, 0.7))
    )
    weight = Key(
        f"cause.{name}.disability_weight",
        "health lost, by severity",
        PROPORTION,
        Published(weights),
    )
    severity = f"cause.{name}.case_severity"
    ylds_per_case = _per_case(name, duration * WeightedMean(weight, shares, severity))
    return Cause(
        name,
        "Postpartum depression",
        Exposed.SURVIVORS,
        claims=(),
        keys=(ir, cfr, duration, weight, ylds_per_case),
        branches=_one_branch(ir, cfr, ylds_per_case),
        targets={},
        documents={severity: shares},
    )


RESIDUAL = _residual("residual_maternal_disorders")

# In the order in which a simulation decides them.
CAUSES = {
    cause.name: cause
    for cause in (
        _of_birth(
            "maternal_hypertensive_disorders",
            "Hypertensive disorders",
            gbd.cause(369, "Maternal hypertensive disorders"),
        ),
        with_fistula(
            _of_birth("maternal_obstructed_labor_and_uterine_rupture", "Obstructed labor", C370)
        ),
        _hemorrhage("maternal_hemorrhage"),
        with_infertility(
            _of_birth(
                "maternal_sepsis_and_other_maternal_infections",
                "Sepsis",
                gbd.cause(368, "Maternal sepsis and other maternal infections"),
            )
        ),
        RESIDUAL,
        _pregnancy_loss("abortion_miscarriage_ectopic_pregnancy"),
        _depression("postpartum_depression"),
    )
}


def assumed_base(series: Series) -> Series:
    """What an assumed figure for s180 or s181 is multiplied by: c367's cases, or its own."""
    return Series(INCIDENCE, C367 if series.measure == INCIDENCE else series.entity)
