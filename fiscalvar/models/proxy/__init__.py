"""The proxy measurement-error model of Mertens and Ravn."""

from fiscalvar.models.proxy import scheme as scheme
