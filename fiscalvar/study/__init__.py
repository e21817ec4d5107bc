"""From a study file to fits, a report, a replication or a sweep."""
