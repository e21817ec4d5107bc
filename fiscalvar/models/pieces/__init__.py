"""The parts of which statements are made. Importing any of them imports PyMC."""
