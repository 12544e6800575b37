# For IHME's MNCNH simulation.

# It does not model hypertensive disorders apart. Left out here, they join the residual.
causes:
  - maternal_obstructed_labor_and_uterine_rupture
  - maternal_hemorrhage
  - maternal_sepsis_and_other_maternal_infections
  - residual_maternal_disorders
  - abortion_miscarriage_ectopic_pregnancy
  - postpartum_depression

# Its GBD 2023 version reads the SBR under another name.
aliases:
  covariate.stillbirth_24_weeks_to_live_birth_ratio.estimate: covariate.stillbirth_to_live_birth_ratio.estimate

# It defines postpartum hemorrhage from 300 mL, as WHO now does.
hemorrhage_300ml: true
