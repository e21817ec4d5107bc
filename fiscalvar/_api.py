"""Every public name. Each is kept in all later releases, so add with care."""

from fiscalvar.data.datasets import load as load
from fiscalvar.data.reader import read as read
from fiscalvar.data.variables import Variable as Variable
from fiscalvar.data.variables import log as log
from fiscalvar.errors import ConvergenceWarning as ConvergenceWarning
from fiscalvar.errors import DataWarning as DataWarning
from fiscalvar.errors import FiscalvarWarning as FiscalvarWarning
from fiscalvar.errors import IdentificationWarning as IdentificationWarning
from fiscalvar.errors import InputError as InputError
from fiscalvar.errors import WeakProxyWarning as WeakProxyWarning
from fiscalvar.inference.comparison import compare as compare
from fiscalvar.inference.derived import Derived as Derived
from fiscalvar.inference.fit import Fit as Fit
from fiscalvar.inference.multiplier import Multiplier as Multiplier
from fiscalvar.inference.scenario import Scenario as Scenario
from fiscalvar.models.blanchard_perotti import BlanchardPerotti as BlanchardPerotti
from fiscalvar.models.minnesota import Minnesota as Minnesota
from fiscalvar.models.proxy.scheme import ProxySVAR as ProxySVAR
from fiscalvar.models.recursive import Recursive as Recursive
from fiscalvar.models.sign.scheme import SignSVAR as SignSVAR
from fiscalvar.models.var import VAR as VAR
from fiscalvar.reports.results import Results as Results
from fiscalvar.responses.overlap import overlap as overlap
from fiscalvar.study.study import Study as Study
