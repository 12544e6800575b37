# For a download from the GBD Results Tool, which has no stillbirths and no sequelae.
# Data wins over these figures, and an artifact records each one that it used.

# GBD makes its incidence from the mean ASFR, and dividing by sampled ones inflates the risks.
asfr: mean

assumptions:
  # Against UN IGME's figures for 2021, this puts the birth rate within 1.7% in all 195 countries.
  stillbirth_ratio: 0.015

  # Rounded from IHME's GBD 2023 means for Ethiopia, Nigeria and Pakistan, which hardly differ.
  severe_fraction: 0.149
  hemorrhage_ylds_per_case:
    moderate: 0.0021
    severe: 0.012
