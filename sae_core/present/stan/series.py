"""From the fit of one series to the part of a program that repeats it."""

from sae_core.base.arrays import Mask
from sae_core.estimators.hierarchical.area.model import PreparedAreas
from sae_core.estimators.hierarchical.time.model import PreparedTime
from sae_core.estimators.posterior.fit import Fit
from sae_core.present.stan.areas import write_areas
from sae_core.present.stan.program import Program
from sae_core.present.stan.time import write_time

PreparedSeries = PreparedAreas | PreparedTime


def is_by_period(fit: Fit) -> bool:
    """Whether it has several periods, each fitted alone."""
    return len(fit.prepared) > 1


def prepared_in(fit: Fit, period: int) -> PreparedSeries | None:
    return fit.prepared[period] if is_by_period(fit) else next(iter(fit.prepared), None)


def write_series(program: Program, prepared: PreparedSeries) -> Mask:
    """It generates `value$`, by row. Returns the rows for which that is the model's figure."""
    if isinstance(prepared, PreparedTime):
        return write_time(program, prepared)
    return write_areas(program, prepared)
