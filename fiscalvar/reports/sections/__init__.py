"""The words and tables of a report, as blocks that also hold its charts."""
