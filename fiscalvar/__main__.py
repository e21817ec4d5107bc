"""`python -m fiscalvar`."""

from fiscalvar.cli import main

if __name__ == "__main__":
    main()
