"""The reduced form and its priors, then the schemes. Importing a scheme registers it."""

from fiscalvar.models import blanchard_perotti as blanchard_perotti
from fiscalvar.models import recursive as recursive
from fiscalvar.models.local_projection import scheme as _local_projection  # noqa: F401
from fiscalvar.models.narrative import distributed_lag as distributed_lag
from fiscalvar.models.narrative import experiment as experiment
from fiscalvar.models.narrative import narrative_var as narrative_var
from fiscalvar.models.proxy import scheme as _proxy  # noqa: F401
from fiscalvar.models.sign import scheme as _sign  # noqa: F401
from fiscalvar.models.smooth_transition import scheme as _smooth_transition  # noqa: F401
