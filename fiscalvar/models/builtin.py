"""The schemes that come with the package. Importing one registers its `type`."""

from fiscalvar.fit.registry import SCHEMES as SCHEMES
from fiscalvar.models.blanchard_perotti.scheme import BlanchardPerotti as BlanchardPerotti
from fiscalvar.models.long_run import LongRun as LongRun
from fiscalvar.models.narrative.distributed_lag import DistributedLag as DistributedLag
from fiscalvar.models.narrative.experiment import MeasurementError as MeasurementError
from fiscalvar.models.narrative.narrative_var import NarrativeVAR as NarrativeVAR
from fiscalvar.models.projections.scheme import LocalProjection as LocalProjection
from fiscalvar.models.proxy.scheme import ProxySVAR as ProxySVAR
from fiscalvar.models.recursive import Recursive as Recursive
from fiscalvar.models.sign.scheme import SignSVAR as SignSVAR
from fiscalvar.models.smooth_transition.scheme import SmoothTransitionVAR as SmoothTransitionVAR
from fiscalvar.models.statistical.scheme import StatisticalSVAR as StatisticalSVAR
from fiscalvar.models.svar import SVAR as SVAR
