# A start for your own settings for IHME's MNCNH simulation:
#   perbirth build extracts --config config/mncnh.yaml

preset: mncnh

# GBD 2023's SBR from 24 weeks comes as a file with no covariate_id. Name yours here.
# stillbirth_ratio_file: sbr_24_weeks.csv
