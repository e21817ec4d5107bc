"""One scheme on many countries, each of which gets an ordinary fit."""
