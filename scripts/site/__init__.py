"""The manual as a static site that needs no network: `make site`."""
