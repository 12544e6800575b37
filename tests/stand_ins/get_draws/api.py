import stand_in
from get_draws.base.exceptions import NoBestVersionsException


class EmptyDataFrameException(Exception):
    pass


def get_draws(
    gbd_id_type,
    gbd_id,
    source,
    *,
    location_id,
    year_id,
    age_group_id,
    sex_id,
    measure_id,
    metric_id,
    release_id,
):
    assert all(isinstance(ids, list) for ids in (gbd_id, age_group_id, measure_id))
    assert sex_id == 2
    assert metric_id == {"como": 3, "codcorrect": 1}[source]
    assert set(measure_id) <= {"como": {3, 6}, "codcorrect": {1, 4}}[source]
    frames = stand_in.answer(
        "get_draws", release_id, location_id, year_id, gbd_id=gbd_id, measure_id=measure_id
    )
    tables = {
        ("como", "cause_id"): "como",
        ("como", "sequela_id"): "sequelae",
        ("codcorrect", "cause_id"): "deaths",
    }
    rows = frames[tables[source, gbd_id_type]]
    if stand_in.present(gbd_id) != gbd_id:  # one unknown id spoils the whole call
        raise NoBestVersionsException(f"No best versions for {gbd_id}")
    asked = {
        gbd_id_type: gbd_id,
        "measure_id": measure_id,
        "age_group_id": age_group_id,
    }
    rows = rows[rows[list(asked)].isin(asked).all(axis=1)]
    if set(gbd_id) - set(rows[gbd_id_type]):
        raise EmptyDataFrameException("No draws were found")
    return stand_in.with_quirks(rows.assign(version_id=stand_in.FAULTS.get("version", 1)))
