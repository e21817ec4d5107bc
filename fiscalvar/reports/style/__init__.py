"""How every page names, colours and rounds what it shows."""
