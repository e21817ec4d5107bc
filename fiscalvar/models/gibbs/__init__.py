"""A shortcut to the reduced form under errors that are not Gaussian."""
