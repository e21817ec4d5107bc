"""The reduced form and its priors, then the schemes. Importing a scheme registers it."""

from fiscalvar.models import recursive as recursive
