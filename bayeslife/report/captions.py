"""The pictures that a run may write, by name. It is read before matplotlib is needed."""

CAPTIONS = {
    "stress_life": "The tests and percentile curves, with any 90% bands. Dashed parts are extrapolated.",
    "groups": "Each series with its tests. Thick lines are medians, and dashed where extrapolated.",
    "isotherms": "The tests and the median curve at each temperature, dashed where it is extrapolated.",
    "haigh": "Amplitude against mean stress, with 90% bands. No test covers the shaded cycles.",
    "master_curve": "The classical master curve. Tests of every temperature should lie along it.",
    "residuals": "The residuals against stress. A drift or a funnel shows a poor curve or scatter.",
    "length": "The tests and percentile curves against length, with 90% bands.",
    "load_history": "The load program of a question, and the share that fails under it with a 90% band.",
    "wires_broken": "The mean number of the cable's wires that have broken, with its 90% band.",
    "spectrum": "The spectrum of a question against the curves, and each load's share of the damage.",
    "probability": "The tests on probability paper. Points that stray from their line show a poor family.",
    "predictive_check": "The tests' survival curve should stay mostly inside the band of replicates.",
    "nelson_aalen": "The fibre's cumulative hazard. The fit should stay mostly inside the blue band.",
    "design_loads": "The design load under each model. The band is the 90% interval of their average.",
    "prior_posterior": "The design load before and after the tests.",
}
