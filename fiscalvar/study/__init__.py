"""From a study file to fits and a report."""
