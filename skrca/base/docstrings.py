"""The documentation of the arguments that many estimators share."""

import inspect
import re

#: ``<name>`` stands for the default of that argument in the estimator's signature.
_SHARED_PARAMETERS = {
    "differencing": """d, D : int, default 0
        Ordinary and seasonal differences of y. Forecasts are of y itself.
    sp : int, default 1
        The seasonal period that ``D`` refers to.""",
    "hold_back": """hold_back : int, optional
        The number of leading rows of y that only condition the fit. Give models the same value
        to compare their criteria on one sample. By default, as few as the model needs.""",
    "estimates": """fixed : dict, optional
        Parameters to hold at given values, by their names in ``params_``. They have no standard
        error and do not count in AIC or BIC. If all are given, the model is only run.
    parameter_uncertainty : "auto" or bool, default "auto"
        Whether forecasts allow for the error of the estimates. "auto" widens the distribution
        about the same mean if the rows are few. True averages over a hundred draws of the
        parameters, and False takes them as known.
    cov_type : {"hessian", "robust"}, default <cov_type>
        Standard errors from the observed information, or of the sandwich form, which holds even
        if the noise has another distribution.""",
    "simulation": """n_paths : int, default 5000
        Simulated paths behind quantiles and distributions beyond one step.
    random_state : int, numpy.random.Generator or None, default 0
        Seeds all that is random in fitting and forecasting. With an integer, results repeat.""",
    "noise": """noise : {"normal", "t", "skew_t"}, default <noise>
        The distribution of a value about its conditional mean. Student's t adds the parameter
        ``dof``, between 2.05 and 1,000. Hansen's (1994) skew t also adds ``skew``, between -1 and
        1. Both are scaled, so variances keep their meaning.""",
    "stopping": """max_iter : int, default <max_iter>
    tol : float, default <tol>
        A search stops when the log-likelihood gains less than this.""",
    "mixture_search": """resolution : float or "auto", default "auto"
        The step that y is recorded to. No standard deviation falls below it over sqrt(2 pi).
    n_init : int, optional
        The number of starts. By default, more for shorter series and larger models.""",
    "exog_lags": """exog_lags : int or sequence of int, default <exog_lags>
        The lags of every column of X. An integer q means lags 1 to q, and ``()`` means none. Lag 0
        is the same row; with lags from 1, the first step needs no future X. X is used as given,
        even when y is differenced.""",
}


def document_shared(cls: type) -> None:
    """Fill the slots of an estimator's docstring, such as ``{differencing}``."""
    if not (text := cls.__doc__):
        return
    arguments = inspect.signature(cls).parameters
    is_indented = "\n    Parameters\n" in text  # Python 3.13 strips a docstring's indentation
    for slot, shared in _SHARED_PARAMETERS.items():
        if f"{{{slot}}}" in text:
            filled = re.sub(r"<(\w+)>", lambda name: _shown(arguments[name[1]].default), shared)
            filled = filled if is_indented else filled.replace("\n    ", "\n")
            text = text.replace(f"{{{slot}}}", filled)
    cls.__doc__ = text


def _shown(default: object) -> str:
    return repr(default).replace("'", '"').replace("e-0", "e-")
