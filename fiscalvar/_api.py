"""Every public name. Each is kept in all later releases, so add with care."""

from fiscalvar.data.datasets import load as load
from fiscalvar.data.reader import read as read
from fiscalvar.data.roles import Roles as Roles
from fiscalvar.data.sample import Sample as Sample
from fiscalvar.data.variables import Variable as Variable
from fiscalvar.data.variables import log as log
from fiscalvar.errors import ConvergenceWarning as ConvergenceWarning
from fiscalvar.errors import DataWarning as DataWarning
from fiscalvar.errors import FiscalvarWarning as FiscalvarWarning
from fiscalvar.errors import IdentificationWarning as IdentificationWarning
from fiscalvar.errors import InputError as InputError
from fiscalvar.errors import WeakProxyWarning as WeakProxyWarning
from fiscalvar.fit.comparison import compare as compare
from fiscalvar.fit.fit import Fit as Fit
from fiscalvar.fit.prediction import compare_predictions as compare_predictions
from fiscalvar.models.blanchard_perotti.scheme import BlanchardPerotti as BlanchardPerotti
from fiscalvar.models.builtin import DistributedLag as DistributedLag
from fiscalvar.models.conjugate import ConjugateScheme as ConjugateScheme
from fiscalvar.models.evidence.base import Evidence as Evidence
from fiscalvar.models.evidence.elasticity import Elasticity as Elasticity
from fiscalvar.models.evidence.instrument import Instrument as Instrument
from fiscalvar.models.evidence.proxy import Proxy as Proxy
from fiscalvar.models.evidence.signs import Signs as Signs
from fiscalvar.models.evidence.timing import Timing as Timing
from fiscalvar.models.linear import VARScheme as VARScheme
from fiscalvar.models.long_run import LongRun as LongRun
from fiscalvar.models.narrative.debt import Debt as Debt
from fiscalvar.models.narrative.experiment import measurement_error as measurement_error
from fiscalvar.models.narrative.narrative_var import NarrativeVAR as NarrativeVAR
from fiscalvar.models.panel.fit import PanelFit as PanelFit
from fiscalvar.models.panel.panel import Panel as Panel
from fiscalvar.models.priors import Prior as Prior
from fiscalvar.models.projections.scheme import LocalProjection as LocalProjection
from fiscalvar.models.proxy.scheme import ProxySVAR as ProxySVAR
from fiscalvar.models.recursive import Recursive as Recursive
from fiscalvar.models.scheme import Scheme as Scheme
from fiscalvar.models.sign.scheme import SignSVAR as SignSVAR
from fiscalvar.models.smooth_transition.regression import Shrinkage as Shrinkage
from fiscalvar.models.smooth_transition.scheme import SmoothTransitionVAR as SmoothTransitionVAR
from fiscalvar.models.statistical.scheme import StatisticalSVAR as StatisticalSVAR
from fiscalvar.models.svar import SVAR as SVAR
from fiscalvar.models.track_record import forecast_record as forecast_record
from fiscalvar.models.transition import State as State
from fiscalvar.models.var.minnesota import Minnesota as Minnesota
from fiscalvar.models.var.spec import VAR as VAR
from fiscalvar.reports.charts.plot import plot_elasticity as plot_elasticity
from fiscalvar.reports.charts.plot import plot_forecast as plot_forecast
from fiscalvar.reports.charts.plot import plot_multipliers as plot_multipliers
from fiscalvar.reports.charts.plot import plot_overlap as plot_overlap
from fiscalvar.reports.charts.plot import plot_responses as plot_responses
from fiscalvar.reports.results import Results as Results
from fiscalvar.responses.conversion import Multiplier as Multiplier
from fiscalvar.responses.derived import Derived as Derived
from fiscalvar.responses.forecast import Forecast as Forecast
from fiscalvar.responses.impulse import Shock as Shock
from fiscalvar.responses.overlap import overlap as overlap
from fiscalvar.responses.policy import Policy as Policy
from fiscalvar.responses.pooling import disagreement as disagreement
from fiscalvar.responses.pooling import pool as pool
from fiscalvar.responses.scenario import Scenario as Scenario
from fiscalvar.responses.states import state_difference as state_difference
from fiscalvar.study.study import Study as Study

# The public methods and properties of the classes above and of their bases, besides the fields of
# a specification. What is not listed serves the package itself, and may change.
_MEMBERS = {
    "Spec": "replace",
    "Scheme": "model fit simulate split period_scales named_shocks statement responses assumptions "
    "sources default_priors all_priors coords model_coords quantities flags exhibits",
    "SVAR": "without",
    "Evidence": "observe sources default_priors assumptions",
    "VARScheme": "identification",
    "ConjugateScheme": "identify",
    "Prior": "variable",
    "Sample": "names regressors periods lags y x series",
    "Policy": "by_year",
    "Fit": "posterior idata point flags facts explosive_share seed data thin save "
    "variables shocks irf scenario multiplier quantities shock_series forecast score "
    "variance_decomposition historical_decomposition counterfactual robust_bounds elasticity "
    "conflicts implied_path open to_arviz from_posterior",
    "NarrativeVAR": "baseline debt_tracking",
    "ProxySVAR": "diagnostics anderson_rubin without_each_event mistimed",
    "SmoothTransitionVAR": "linear",
    "StatisticalSVAR": "diagnostics",
    "VAR": "information_criteria",
    "Panel": "model fit",
    "PanelFit": "countries group left_out flags",
    "Results": "summary overlap flags figures tables write",
    "Study": "open schemes data run sweep",
}
