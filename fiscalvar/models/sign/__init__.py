"""Identification by sign, zero and narrative restrictions."""

from fiscalvar.models.sign import scheme as scheme
