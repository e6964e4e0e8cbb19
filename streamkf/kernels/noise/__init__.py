"""The noise estimator (the survey), and the noise model that the stages share."""
