"""The model of Wang, Shen and Liu: one Gaussian mixture over the actuals and forecasts of all sites."""
