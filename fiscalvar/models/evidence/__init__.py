"""Evidence on the shocks, as pieces that combine."""
