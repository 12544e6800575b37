"""In a folder of its own, since it is installed in only some of IHME's environments."""

import stand_in


def get_machinery_estimates(
    *,
    entity,
    entity_id,
    release_id,
    estimates,
    measure_id,
    metric_id,
    location_id,
    sex_id,
    age_group_id,
    year_id,
):
    assert estimates == "draws" and sex_id == 2 and isinstance(age_group_id, list)
    assert type(entity_id) is int and metric_id == (1 if measure_id in (1, 4) else 3)
    frames = stand_in.answer(
        "machinery",
        release_id,
        [location_id],
        [year_id],
        gbd_id=[entity_id],
        measure_id=[measure_id],
    )
    rows = frames[
        "deaths" if measure_id in (1, 4) else {"cause": "como", "sequela": "sequelae"}[entity]
    ]
    asked = {
        f"{entity}_id": stand_in.present([entity_id]),
        "measure_id": [measure_id],
        "age_group_id": age_group_id,
    }
    rows = rows[rows[list(asked)].isin(asked).all(axis=1)]
    if rows.empty and stand_in.FAULTS.get("raises"):
        raise LookupError("An error of a kind that perbirth does not know")
    return rows.drop(columns="metric_id").assign(
        population=123.0, version_id=stand_in.FAULTS.get("version", 1)
    )
