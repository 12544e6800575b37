"""A user's own simulation results, held against the artifact that the simulation read.

``checking`` calls the other modules in this order:

- ``selection`` picks the scenario and the draws, and ``alignment`` lays their counts out by run and
  age. A run is one year and draw of the artifact. ``impossible`` finds what no simulation can give.
- ``denominators`` finds the pregnancies, the births and the women exposed to each cause.
- ``planning`` gives every count its ``trials``, against each earlier count and in each of the
  ``conventions``. ``repeated_counts`` does so for the counts that come twice.
- ``judging`` picks the ``step_test`` that decides each step. ``pooled_trials`` has the statistics.
- ``coverage`` names every count that no step has tested, and ``cause_totals`` adds up the others.
"""
