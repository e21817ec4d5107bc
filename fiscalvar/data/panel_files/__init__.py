"""From the tables of several countries to one frame for each."""
