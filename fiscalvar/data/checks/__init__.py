"""The checks of a sample that every scheme makes before it is fitted."""

from fiscalvar.data.checks.sample import check_rank, check_sample

__all__ = ["check_rank", "check_sample"]
