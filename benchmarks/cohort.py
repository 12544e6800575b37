"""How far the YLDs per case of obstructed labor are from the truth, in a cohort where it is known.

    python benchmarks/cohort.py

Women are followed in tenths of a year. A fixed share of the cases leaves a fistula, which ends at
7% a year or with her life. From that come the rates that GBD would report for one year, and what
each of that year's cases will really suffer. The error is the mean absolute one over the age
groups, weighted by their cases, as a share of the true YLDs.
"""

import numpy as np
import pandas as pd

import perbirth

CAUSE = "maternal_obstructed_labor_and_uterine_rupture"
STEP, EXIT_RATE, GROWTH = 0.1, 0.07, 0.025
ACUTE, FISTULA = 0.324 * 0.0137, 0.02 * 0.3  # a case's YLDs: at once, and for each year it lasts
AGE_IDS = [*range(7, 21), 30, 31, 32, 235]
ASFR = [0.003, 0.06, 0.18, 0.19, 0.17, 0.12, 0.06, 0.02, 0.002]

AGE = np.arange(100, 1100) * STEP + STEP / 2
GROUP = np.minimum((AGE - 10) // 5, 17).astype(int)
ALIVE = np.exp(-0.002 * AGE - 0.0005 * np.exp(0.09 * AGE))
WOMEN = 1e5 * ALIVE * np.exp(-GROWTH * AGE)  # each cohort is larger than the one before
CASES = 0.06 * np.append(ASFR, np.zeros(9))[GROUP]
SINCE = AGE[:, None] - AGE  # from the age of a case (column) to a later one (row)
LASTS = np.heaviside(SINCE, 0.5) * np.exp(-EXIT_RATE * np.abs(SINCE)) * STEP


def by_group(values, weights=WOMEN):
    return np.bincount(GROUP, values * weights) / np.bincount(GROUP, weights)


def extracts(fall):
    """What GBD would report, if the risk of obstructed labor has fallen by ``fall`` a year."""
    ylds = ACUTE * CASES + FISTULA * (LASTS * np.exp(fall * np.abs(SINCE))) @ CASES
    cell = pd.DataFrame({"location_id": 1, "year_id": 2023, "age_group_id": AGE_IDS, "sex_id": 2})
    rates = {6: by_group(CASES), 3: by_group(ylds), 1: by_group(CASES) / 500}
    return [
        *(cell.assign(cause_id=370, measure_id=m, metric_id=3, draw_0=v) for m, v in rates.items()),
        cell.assign(population=np.bincount(GROUP, WOMEN)),
        cell[:9].assign(covariate_id=13, mean_value=ASFR),
    ]


def main():
    truth = by_group(ACUTE + FISTULA * (ALIVE @ LASTS) / ALIVE)[:9]
    cases = np.bincount(GROUP, CASES * WOMEN)[:9]
    print("| Risk of a case | Error of `ylds_per_case` | Error of `ylds_per_case_lifetime` |")
    print("|---|--:|--:|")
    for name, fall in (("steady", 0), ("falling by 3% a year", 0.03)):
        artifact = perbirth.derive(
            extracts(fall), causes=CAUSE, preset="public", lifetime_ylds=True
        )
        found = (
            artifact[f"cause.{CAUSE}.ylds_per_case{end}"]["draw_0"] for end in ("", "_lifetime")
        )
        errors = (cases @ abs(one.to_numpy() - truth) / (cases @ truth) for one in found)
        print(f"| {name} | {' | '.join(f'{error:.0%}' for error in errors)} |")


if __name__ == "__main__":
    main()
