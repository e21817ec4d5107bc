"""Long checks of the schemes against known truths: `make validate`."""
