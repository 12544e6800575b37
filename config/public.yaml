# A start for your own settings for public downloads:
#   perbirth build downloads --config config/public.yaml
# What stands here wins over the preset.

preset: public

# The method's own way, which builds with this file rely on. Remove it for an unbiased risk.
asfr: sampled

assumptions:
  # Stillbirths per live birth. Ethiopia's is IHME's figure for 2021, rounded.
  stillbirth_ratio:
    Ethiopia: 0.0176

  # Or give stillbirths per 1,000 total births, as UN IGME publishes them.
  # stillbirth_rate_per_1000:
  #   Demoland: 20
