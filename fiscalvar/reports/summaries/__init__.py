"""The numbers of a report: summaries of a quantity, of a fit and of a study."""
