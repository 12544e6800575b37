import stand_in


def get_covariate_estimates(covariate_id, *, location_id, year_id, release_id):
    assert isinstance(covariate_id, int)
    rows = stand_in.answer("covariate", release_id, location_id, year_id, id=covariate_id)[
        "covariates"
    ]
    assert stand_in.present([covariate_id]), f"No best model found for {covariate_id}"
    return stand_in.with_quirks(rows[rows["covariate_id"] == covariate_id])


def get_population(*, location_id, year_id, age_group_id, sex_id, release_id):
    assert sex_id == 2 and isinstance(age_group_id, list)
    rows = stand_in.answer("population", release_id, location_id, year_id)["population"]
    return stand_in.with_quirks(rows[rows["age_group_id"].isin(age_group_id)].assign(run_id=1))
