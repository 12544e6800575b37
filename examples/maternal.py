"""A small Vivarium simulation of one cohort of pregnancies, driven by a perbirth artifact.

    python examples/maternal.py ARTIFACT [--draw K] [--simulants N]

It prints, as CSV by age group, the pregnancies and each cause's cases and deaths.
"""

import argparse
from pathlib import Path

import pandas as pd
from vivarium.engine import Component, InteractiveContext

HEMORRHAGE = "maternal_hemorrhage"
LOSS = "abortion_miscarriage_ectopic_pregnancy"
DEPRESSION = "postpartum_depression"
# Hemorrhage is decided twice, each time with a risk of its own.
TIMINGS = {HEMORRHAGE: ["antepartum_hemorrhage", "postpartum_hemorrhage"]}


class MaternalDisorders(Component):
    """Each simulant is one pregnancy, and the one time step is its end."""

    def setup(self, builder):
        self.random = builder.randomness.get_stream(self.name)
        # In the order in which a simulation decides them.
        built = builder.data.load("metadata.provenance")["settings"]["causes"]
        self.risks = {
            name: cause
            for cause in built
            if cause != DEPRESSION
            for name in TIMINGS.get(cause, [cause])
        }
        keys = ["population.birth_rate"]
        keys += [f"cause.{name}.incidence_risk" for name in self.risks]
        keys += [f"cause.{cause}.case_fatality_rate" for cause in self.risks.values()]
        only_with = {
            LOSS: "population.scaling_factor",
            HEMORRHAGE: f"cause.{HEMORRHAGE}.severe_fraction",
            DEPRESSION: f"cause.{DEPRESSION}.incidence_risk",
        }
        keys += [key for cause, key in only_with.items() if cause in built]
        self.tables = {key: self.table(builder, key) for key in dict.fromkeys(keys)}
        self.causes = built
        builder.population.register_initializer(
            initializer=self.initialize,
            columns=["sex", "age", "cause_of_death", *built],
            required_resources=[self.random],
        )

    def table(self, builder, key):
        data = builder.data.load(key)
        # Vivarium answers a draw that the artifact lacks with no values, and no error.
        if "value" not in data:
            draw = builder.configuration.input_data.input_draw_number
            raise ValueError(f"The artifact has no draw {draw}.")
        return self.build_lookup_table(builder, key.replace(".", "_"), data_source=data)

    def initialize(self, pop_data):
        # Under 55: beyond it, Vivarium would carry on the values of 50-54.
        age = 10 + 45 * self.random.get_draw(pop_data.index, "age")
        state = {"sex": "Female", "age": age, "cause_of_death": "", **dict.fromkeys(self.causes, 0)}
        self.population_view.initialize(pd.DataFrame(state))

    def on_time_step(self, event):
        def value(key):
            return self.tables[key](event.index)

        def happens(what, probability):
            return self.random.get_draw(event.index, what) < probability

        births = value("population.birth_rate")
        pregnancies = value("population.scaling_factor") if LOSS in self.causes else births
        gives_birth = happens("birth", births / pregnancies)

        cases = pd.DataFrame(0, event.index, self.causes)
        cfr = pd.DataFrame(0.0, event.index, self.causes)
        for name, cause in self.risks.items():
            exposed = ~gives_birth if cause == LOSS else gives_birth
            sick = exposed & happens(name, value(f"cause.{name}.incidence_risk"))
            cases[cause] += sick
            if cause == HEMORRHAGE:  # only a severe case can be fatal
                sick &= happens(f"severe {name}", value(f"cause.{cause}.severe_fraction"))
            cfr[cause] += sick * value(f"cause.{cause}.case_fatality_rate")

        # One mortality step for all causes, so that nobody dies twice.
        summed = cfr.sum(axis=1)
        dies = happens("death", summed.clip(upper=1))
        luck = self.random.get_draw(event.index, "cause of death") * summed
        cause_of_death = cfr.cumsum(axis=1).gt(luck, axis=0).idxmax(axis=1).where(dies, "")

        if DEPRESSION in self.causes:
            cases[DEPRESSION] += ~dies & happens(
                DEPRESSION, value(f"cause.{DEPRESSION}.incidence_risk")
            )
        outcome = cases.assign(cause_of_death=cause_of_death)
        self.population_view.update(list(outcome), lambda _: outcome)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("artifact", type=Path)
    parser.add_argument("--draw", type=int, default=0)
    parser.add_argument("--simulants", type=int, default=100_000)
    options = parser.parse_args()
    simulation = InteractiveContext(
        Path(__file__).with_name("model_spec.yaml"),
        configuration={
            "input_data": {
                "artifact_path": str(options.artifact.resolve()),
                "input_draw_number": options.draw,
            },
            "population": {"population_size": options.simulants},
        },
    )
    simulation.step()
    causes = simulation.get_component("maternal_disorders").causes
    women = simulation.get_population(["age", "cause_of_death", *causes])
    counts = pd.DataFrame({"pregnancies": 1}, women.index)
    for cause in causes:
        counts[f"{cause}.cases"] = women[cause]
        counts[f"{cause}.deaths"] = women["cause_of_death"] == cause
    print(counts.groupby((women["age"] // 5 * 5).rename("age_start")).sum().to_csv(), end="")


if __name__ == "__main__":
    main()
