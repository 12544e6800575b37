"""A user's own simulation results, held against the artifact that the simulation read.

``checking`` calls the other modules in this order:

- ``alignment`` lays the counts out by run and age. A run is one year and draw of the artifact.
- ``denominators`` finds the pregnancies, the births and the women exposed to each cause.
- ``trials`` pairs each count with the count of the step before it.
- ``judging`` passes or fails each step, with the statistics in ``pooled_trials``.
"""
