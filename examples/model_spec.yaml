components:
    maternal:
        - MaternalDisorders()

configuration:
    input_data:
        artifact_path: ../demo/artifacts/demoland.hdf  # relative to this file
        input_draw_number: 0
    population:
        population_size: 100_000
    randomness:
        random_seed: 0
    time:
        # Outside the artifact's years, Vivarium uses the nearest of them.
        start: {year: 2023, month: 7, day: 1}
        end: {year: 2023, month: 7, day: 2}
        step_size: 1  # days
