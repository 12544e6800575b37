"""The keys that every artifact has besides its parameters."""

KEYSPACE = "metadata.keyspace"
LOCATIONS = "metadata.locations"
PROVENANCE = "metadata.provenance"
FINDINGS = "metadata.findings"
LOCATION = "population.location"
STRUCTURE = "population.structure"
DIMENSIONS = "population.demographic_dimensions"
AGE_BINS = "population.age_bins"
LIFE_EXPECTANCY = "population.theoretical_minimum_risk_life_expectancy"

# Not a key, but what formulas look up beside the keys.
YEARS_LEFT = "life expectancy at the midpoint of each age group"

# Meaning and unit.
STRUCTURE_KEYS = {
    KEYSPACE: ("the list of keys", ""),
    LOCATIONS: ("the location, in a list", ""),
    PROVENANCE: ("versions, settings and input files", ""),
    FINDINGS: ("what was clipped, assumed or doubted", ""),
    LOCATION: ("the location's name", ""),
    STRUCTURE: ("female population", "women"),
    DIMENSIONS: ("the index of the population", ""),
    AGE_BINS: ("the age groups", ""),
    LIFE_EXPECTANCY: ("remaining life expectancy", "years"),
}
