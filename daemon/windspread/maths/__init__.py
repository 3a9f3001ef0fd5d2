"""Pure array functions: mixtures, conditioning, quantiles, sampling, reduction and scores."""
