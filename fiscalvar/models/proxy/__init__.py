"""The proxy measurement-error model of Mertens and Ravn."""
