# For downloads from the GBD Results Tool, which has no stillbirths and no sequelae:
#   perbirth build downloads --config config/public.yaml
# docs/public-data.md says what to download. Data wins over these figures, and an artifact
# records each one that it used.

assumptions:
  # Stillbirths per live birth. It differs too much between places for a default, so add each of
  # your locations. Ethiopia's is IHME's figure for 2021, rounded.
  stillbirth_ratio:
    Ethiopia: 0.0176

  # Or give stillbirths per 1,000 total births, as UN IGME publishes them.
  # stillbirth_rate_per_1000:
  #   Demoland: 20

  # Rounded from IHME's GBD 2023 means for Ethiopia, Nigeria and Pakistan, which hardly differ.
  severe_fraction: 0.149
  hemorrhage_ylds_per_case:
    moderate: 0.0021
    severe: 0.012
