# The one list of public names. Editors and type checkers read it, and so does __init__.py, to import each on use.
# Keep to this form: a statement per name, as `from tankfit.MODULE import NAME as NAME`.

from tankfit.audit.run import AuditResult as AuditResult
from tankfit.audit.run import run_audit as run_audit
from tankfit.cpr.check import CheckResult as CheckResult
from tankfit.cpr.check import check as check
from tankfit.cpr.model.car_model import CprModel as CprModel
from tankfit.cpr.model.car_model import load_model as load_model
from tankfit.cpr.multiplier import MultiplierResult as MultiplierResult
from tankfit.cpr.multiplier import fra_multiplier as fra_multiplier
from tankfit.cpr.predict.workflow import ReleaseResult as ReleaseResult
from tankfit.cpr.predict.workflow import release_probability as release_probability
from tankfit.cpr.refit.workflow import RefitResult as RefitResult
from tankfit.cpr.refit.workflow import refit as refit
from tankfit.cpr.simulate import SimulationResult as SimulationResult
from tankfit.cpr.simulate import simulate as simulate
from tankfit.cpr.twp17_tables import TablesResult as TablesResult
from tankfit.cpr.twp17_tables import tables as tables
from tankfit.cpr.update.from_extract import UpdateResult as UpdateResult
from tankfit.cpr.update.workflow import update as update
from tankfit.cpr.validate.on_extract import ValidationResult as ValidationResult
from tankfit.cpr.validate.workflow import validate as validate
from tankfit.data.starters import write_counts as write_counts
from tankfit.data.starters import write_recipe as write_recipe
from tankfit.data.starters import write_template as write_template
from tankfit.derailment.fit import DerailmentFit as DerailmentFit
from tankfit.derailment.fit import fit_derailments as fit_derailments
from tankfit.derailment.releases import ReleaseFit as ReleaseFit
from tankfit.derailment.releases import fit_releases as fit_releases
from tankfit.derailment.simulate import simulate_reports as simulate_reports
from tankfit.derailment.trains.workflow import TrainReleases as TrainReleases
from tankfit.derailment.trains.workflow import train_releases as train_releases
from tankfit.errors import InputError as InputError
from tankfit.errors import TankfitError as TankfitError
from tankfit.errors import TankfitWarning as TankfitWarning
from tankfit.estimators import FirthLogit as FirthLogit
from tankfit.estimators import GroupMCPLogit as GroupMCPLogit
from tankfit.puncture.study import PunctureResult as PunctureResult
from tankfit.puncture.study import puncture_probability as puncture_probability
from tankfit.regression.fit import FitResult as FitResult
from tankfit.regression.fit import fit as fit
from tankfit.report.save import save as save
from tankfit.results import Result as Result
from tankfit.risk.design import DesignResult as DesignResult
from tankfit.risk.design import design_frontier as design_frontier
from tankfit.risk.route import RiskResult as RiskResult
from tankfit.risk.route import route_risk as route_risk
from tankfit.showcase import demo as demo
from tankfit.stats.logistic.firth import LogitFit as LogitFit
from tankfit.stats.logistic.firth import firth as firth
from tankfit.stats.selection.group_cv import GroupCV as GroupCV
from tankfit.stats.selection.group_cv import group_cv as group_cv
from tankfit.stats.selection.group_path import GroupPath as GroupPath
from tankfit.stats.selection.group_path import group_path as group_path

__version__: str
