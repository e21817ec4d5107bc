"""Files and named data sets, turned into an aligned and transformed sample."""
