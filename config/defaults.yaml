# Every setting, at its default. Copy this file and change what you need:
#   perbirth build extracts --config config/defaults.yaml
# Flags win over the file. Paths are relative to the file.

# preset: public        # or mncnh, or [public, mncnh]; whatever is set in this file wins

extracts: []            # files or folders; those on the command line replace this list
overrides: []           # extracts whose series replace the others'
# output_dir: artifacts # left unset, it is ./artifacts in the working directory

locations: all          # or names, ISO codes and ids: [Ethiopia, KEN, 214]
years: latest           # or 2021, 2019-2021, [2015, 2020], all
causes: all             # or a list of names; `perbirth build --help` has them
# draws: 250            # the lowest-numbered N; unset: all, or 250 if the extracts have none

seed: 0
age_correlation: 0.5    # of sampled values, between any two age groups
# asfr: sampled         # or mean: the same fertility in every draw
# hemorrhage_300ml: false
lifetime_ylds: false

# stillbirth_ratio_file: sbr_24_weeks.csv   # a covariate file that has no covariate_id
# postpartum_fraction_file: crosswalk.csv   # age_start, age_end, pred_diff_mean, pred_diff_sd

aliases: {}             # {new.key: existing.key}
assumptions: {}         # for series that the extracts lack; see public.yaml
calibration: {}         # a location's own figures: {cases_per_birth: {postpartum_hemorrhage: {Kenya: 0.08}}}
accept: []              # known warnings: [{kind: clipped, key: sepsis.fatality, ages: 50-54}]
